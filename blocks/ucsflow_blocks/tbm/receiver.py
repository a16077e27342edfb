"""The blind TBM receiver: CP decomposition, demapping and cancellation, in rounds."""

import numpy as np

from ucsflow import InputError
from ucsflow_blocks._random import complex_normal
from ucsflow_blocks.parts import false_alarm_threshold
from ucsflow_blocks.tbm.cp import Terms, fit_channels, refine_terms
from ucsflow_blocks.tbm.modulation import TensorModulation
from ucsflow_blocks.types import BitArray, BoolArray, ComplexArray, Messages

__all__ = ["tbm_decode"]

# A heavy ridge and momentum make terms find users several times sooner than plain ALS.
_RIDGE = 0.3
_MOMENTUM = 0.8
# A term is a candidate when this share of its energy lies on its nearest constellation point.
_LEAST_FIT = 0.3
# The bound on the probability that noise passes for a message in a frame.
_FALSE_ALARM = 1e-3
# The least noise power, as a share of the received power.
_NOISE_FLOOR = 1e-7


def tbm_decode(
    samples: ComplexArray,
    modulation: TensorModulation,
    *,
    rank: int = 128,
    iterations: int = 15,
    patience: int = 2,
    rounds: int = 50,
) -> Messages:
    """The messages in one frame of antenna samples, complex (S, N, Mv, Mh).

    The frame is a T₁ × T₂ × M tensor with one rank-one term for each user. The authors fit Ka
    terms at once. Not knowing Ka, this fits `rank` terms to what is still unexplained, demaps
    them, and subtracts the messages that explain more energy than the best of 2^B would in
    noise. It stops after `patience` rounds without a new message, or after `rounds`.

    >>> modulation, rng = TensorModulation((16, 10), 24), np.random.default_rng(0)
    >>> sent = rng.integers(2, size=(3, 24), dtype=np.uint8)
    >>> channels = complex_normal(rng, 3, 2, 4)
    >>> samples = np.einsum("ksn,kvh->snvh", modulation.signals(sent, 40), channels)
    >>> sorted(tbm_decode(samples, modulation).bits.tolist()) == sorted(sent.tolist())
    True
    """
    slots, length, *array = samples.shape
    size = modulation.shape[0] * modulation.shape[1]
    if not 0 <= slots * length - size < length:
        raise InputError(
            f"a frame of {slots} slots of {length} samples does not hold a tensor of shape"
            f" {modulation.shape}. Give the transmitter and the receiver the same shape."
        )
    if not np.isfinite(samples).all():
        raise InputError("The samples hold NaN or infinity. Replace those values.")
    wide = samples.reshape(slots * length, -1)[:size].astype(np.complex128)
    scale = float(np.sqrt(np.mean(np.abs(wide) ** 2))) or 1.0
    tensor = (wide / scale).astype(np.complex64).reshape(*modulation.shape, -1)
    # The starting points are arbitrary, but the same each time.
    rng = np.random.default_rng(0)
    rank = max(min(rank, tensor.size // (4 * sum(tensor.shape))), 1)
    first, second = (np.zeros((0, side), np.complex64) for side in modulation.shape)
    decoded = _Decoded(tensor, modulation)
    most = idle = 0
    for _ in range(rounds):
        white = decoded.residual @ _whitener(decoded.residual)
        first, second = (_top_up(factor, rank, rng) for factor in (first, second))
        start = fit_channels(white, first, second, _RIDGE)
        first, second, _ = refine_terms(white, start, iterations, _RIDGE, _MOMENTUM)
        bits = modulation.demap(first, second)
        nearest = modulation.factors(bits)
        fit = np.abs(np.vecdot(nearest[0], first) * np.vecdot(nearest[1], second)) ** 2
        decoded.add(bits[fit > _LEAST_FIT])
        decoded.demap_again()
        spent = (fit > _LEAST_FIT) & decoded.explains(first, second)
        first, second = first[~spent], second[~spent]
        idle = 0 if len(decoded.bits) > most else idle + 1
        most = max(most, len(decoded.bits))
        if idle >= patience:
            break
    channels = decoded.terms.channels * np.float32(scale / np.sqrt(slots))
    return Messages(decoded.bits, channels=channels.reshape(-1, *array))


class _Decoded:
    """The messages so far, their least-squares terms, and what those leave of `tensor`."""

    def __init__(self, tensor: ComplexArray, modulation: TensorModulation) -> None:
        self._tensor, self._modulation = tensor, modulation
        chance = max(_FALSE_ALARM * 2.0**-modulation.message_bits, 1e-300)
        self._least_energy = false_alarm_threshold(chance, tensor.shape[2])
        self.bits: BitArray = np.zeros((0, modulation.message_bits), np.uint8)
        self.terms = Terms(*(np.zeros((0, side), np.complex64) for side in tensor.shape))
        self.residual = tensor

    def add(self, bits: BitArray) -> None:
        """Take in candidates, and keep the messages that are significant beside the others."""
        if len(bits):
            self._refit(np.vstack([self.bits, bits]))

    def demap_again(self) -> None:
        """Decide each message anew, with all others subtracted."""
        if not len(self.bits):
            return
        first, second, channels = self.terms
        whitener = _whitener(self.residual)
        white = channels @ whitener
        combiners = (white @ whitener.conj().T).conj() / np.vecdot(white, white)[:, None]
        rest = combiners @ self.residual.reshape(-1, channels.shape[1]).T
        rest = rest.reshape(-1, *self._modulation.shape)
        bits = self._modulation.demap(
            _with_echoes(first, second, white) + (rest @ second.conj()[:, :, None])[:, :, 0],
            _with_echoes(second, first, white) + (first.conj()[:, None, :] @ rest)[:, 0],
        )
        if not np.array_equal(bits, self.bits):
            self._refit(bits)

    def explains(self, first: ComplexArray, second: ComplexArray) -> BoolArray:
        """Whether each pair of factors lies close to a decoded message."""
        overlap = (first.conj() @ self.terms.first.T) * (second.conj() @ self.terms.second.T)
        close: BoolArray = np.any(np.abs(overlap) ** 2 > _LEAST_FIT, axis=1)
        return close

    def _refit(self, bits: BitArray) -> None:
        bits = np.unique(bits, axis=0)
        self._fit(bits)
        first, second, channels = self.terms
        gram = (first.conj() @ first.T) * (second.conj() @ second.T)
        inverse = np.linalg.inv(gram + 1e-4 * np.eye(len(gram)))
        samples = self._tensor[:, :, 0].size
        white = channels @ _whitener(self.residual) * np.sqrt(max(1 - len(bits) / samples, 0))
        # Backward elimination, because a message and its near-copy are insignificant only together.
        keep = np.ones(len(bits), bool)
        while keep.any():
            energy = np.vecdot(white, white).real / np.where(keep, inverse.diagonal().real, 1)
            weakest = np.argmin(np.where(keep, energy, np.inf))
            if energy[weakest] > self._least_energy:
                break
            coupling = inverse[:, weakest, None] / inverse[weakest, weakest]
            white = white - coupling * white[weakest]
            inverse -= coupling * inverse[weakest]
            keep[weakest] = False
        if not keep.all():
            self._fit(bits[keep])

    def _fit(self, bits: BitArray) -> None:
        self.bits = bits
        self.terms = fit_channels(self._tensor, *self._modulation.factors(bits))
        self.residual = self._tensor - self.terms.tensor()


def _with_echoes(factor: ComplexArray, other: ComplexArray, channels: ComplexArray) -> ComplexArray:
    """Each row of `factor`, plus the weaker terms that share its `other` factor and its channel.

    Such an echo is no user. It makes up for a wrong bit, which would otherwise look right.
    """
    energy = np.vecdot(channels, channels).real
    share = (other.conj() @ other.T) * (channels.conj() @ channels.T) / energy[:, None]
    echo = (np.abs(share) ** 2 * energy[:, None] > energy / 4) & (energy < energy[:, None])
    summed: ComplexArray = factor + (share * echo) @ factor
    return summed


def _whitener(tensor: ComplexArray) -> ComplexArray:
    """The M × M matrix that gives the antennas unit power and no correlation."""
    rows = tensor.reshape(-1, tensor.shape[2])
    powers, modes = np.linalg.eigh((rows.conj().T @ rows).astype(np.complex128) / len(rows))
    # Shrinkage keeps sampling error from being taken for correlation.
    powers += rows.shape[1] / sum(rows.shape) * (powers.mean() - powers)
    whitener: ComplexArray = modes / np.sqrt(np.maximum(powers, _NOISE_FLOOR))
    return whitener.astype(np.complex64)


def _top_up(factor: ComplexArray, rank: int, rng: np.random.Generator) -> ComplexArray:
    fresh = complex_normal(rng, rank - len(factor), factor.shape[1])
    return np.vstack([factor, fresh / np.linalg.norm(fresh, axis=1, keepdims=True)])
