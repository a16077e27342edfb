"""Whether a frame's delays can be learned at all."""

import math

import numpy as np

from ucsflow import InputError
from ucsflow_blocks.joint._taps import delay_responses
from ucsflow_blocks.parts import CodebookOperator, power

# A codebook's structure shows in any of its codewords, so this many are tried.
_TRIED = 8
# A delayed codeword passes for another if they share this much of their power, and twice chance.
_ALIKE = 0.5


def check_delays(max_delay: float, slots: int, codebook: CodebookOperator) -> None:
    """Refuse a `max_delay` that this frame or this codebook cannot have."""
    length = codebook.slot_length
    if not 0 <= max_delay < length:
        raise InputError(
            f"max_delay must be from 0 to less than the slot's {length} samples, after which"
            f" delays repeat. It is {max_delay:g}."
        )
    if max_delay and slots < 2:
        raise InputError(
            "Delays are learned across slots, and this frame has only one. Use longer messages,"
            " or set max_delay=0 if no user is late."
        )
    if max_delay and (delay := _confusing_delay(max_delay, codebook)):
        raise InputError(
            f"With this codebook, a delay of {delay} turns one codeword into another, so a late"
            " user would decode to a false message. The dft codebook is like that: use"
            " codebook=gaussian or shuffled_dft, or set max_delay=0 if no user is late."
        )


def _confusing_delay(max_delay: float, codebook: CodebookOperator) -> int | None:
    """The least whole delay that makes most codewords pass for others."""
    chosen = np.linspace(0, codebook.codewords - 1, _TRIED).astype(int)
    signals, length = codebook.columns(chosen).T, codebook.slot_length
    limit = max(_ALIKE, 2 * codebook.log_count / length)
    energies = codebook.safe_energy[chosen, None] * codebook.safe_energy
    for delay in range(1, min(math.ceil(max_delay) + 2, length)):
        shared = power(codebook.correlate(signals * delay_responses(delay, length))) / energies
        shared[np.arange(_TRIED), chosen] = 0
        if np.median(shared.max(axis=1)) > limit:
            return delay
    return None
