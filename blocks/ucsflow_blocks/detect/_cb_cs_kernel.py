"""The sequential part of CB-CS: exact coordinate steps within one block of codewords."""

from ucsflow_blocks._jit import kernel
from ucsflow_blocks.types import ComplexArray, RealArray


@kernel
def descend_block(
    columns: ComplexArray,
    whitened: ComplexArray,
    coloured: ComplexArray,
    gains: RealArray,
    admission: float,
    weights: RealArray,
) -> None:
    """Give each codeword of a block its best gain γ, in turn.

    The first three arrays are (block, N): a, q = Σ⁻¹a and Σ̂q, with Σ as it was before the block.
    A step changes Σ⁻¹ by −weight·qqᴴ. That is applied here only to the later rows of `whitened`
    and `coloured`; the caller applies all the `weights` to Σ⁻¹ at once. A gain becomes zero unless
    the power along its codeword is over `admission` times what the others and the noise explain.
    """
    block, length = columns.shape
    for k in range(block):
        a, q, r = columns[k], whitened[k], coloured[k]
        u = v = 0.0
        for n in range(length):
            u += q[n].real * a[n].real + q[n].imag * a[n].imag
            v += q[n].real * r[n].real + q[n].imag * r[n].imag
        admitted = v > admission * u * (1 - gains[k] * u)
        step = (v - u) / (u * u) if admitted else -gains[k]
        weights[k] = 0
        if not (step != 0 and u > 0 and 1 + step * u > 0):
            continue
        gains[k] += step
        weights[k] = step / (1 + step * u)
        for j in range(k + 1, block):
            later_a, later_q, later_r = columns[j], whitened[j], coloured[j]
            overlap = columns.dtype.type(0)
            for n in range(length):
                overlap += q[n].conjugate() * later_a[n]
            overlap *= weights[k]
            for n in range(length):
                later_q[n] -= overlap * q[n]
            for n in range(length):
                later_r[n] -= overlap * r[n]
