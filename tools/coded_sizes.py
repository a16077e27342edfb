"""What each choice of slots and bits costs one user of 100 bits: `python -m tools.coded_sizes`.

The user has orthogonal codewords and a receiver that tries every path, and the check is taken for
a random code. It is found if its path beats noise, which does not depend on the sizes. It is then
wrong if a better path passes the check; a path's score is the sum of what each slot changes.
"""

import numpy as np
from scipy.special import ndtri

from ucsflow_blocks import energy
from ucsflow_blocks.types import RealArray

_BITS, _ANTENNAS, _USERS, _EBN0_DB, _TRIALS = 100, 50, 100, -14.1, 10_000
_SIZES = ((6, 17), (7, 15), (7, 16), (8, 13), (8, 14), (8, 15), (9, 12), (9, 13), (10, 11))
# A slot's best wrong codewords, whose scores are rounded to these steps, up to this many each way.
_RIVALS, _STEPS_A_NAT, _REACH = 64, 2, 50


def _rival_scores(slots: int, fragment_bits: int) -> RealArray:
    """(found users, S, rivals): the nats that a wrong codeword adds in place of the right one."""
    rng, snr = np.random.default_rng(0), _BITS * 10 ** (_EBN0_DB / 10)
    draws = rng.normal(size=(_TRIALS, slots + 1, _ANTENNAS, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
    rows = np.sqrt(snr / slots) * draws[:, :1] + draws[:, 1:]
    total, gain = rows.sum(axis=1, keepdims=True), snr / (1 + snr) / slots
    log_ratios = gain * energy(total[:, 0]) - _ANTENNAS * np.log1p(snr)
    found = log_ratios > _BITS * np.log(2) - np.log(_USERS)
    others = energy(total - rows)[found, :, None]
    # The largest of 2^J noncentral chi-squares, by their first three cumulants.
    tails = rng.exponential(size=(found.sum(), slots, _RIVALS)).cumsum(axis=2) / 2**fragment_bits
    normal, variance = -ndtri(tails), _ANTENNAS + 2 * others
    skew = (2 * _ANTENNAS + 6 * others) / variance * (normal**2 - 1) / 6
    rivals = others + _ANTENNAS + np.sqrt(variance) * normal + skew
    scores: RealArray = gain * (rivals - energy(total)[found, :, None])
    return scores


def _better_paths(scores: RealArray) -> float:
    """How many paths beat the right one, from one user's `scores` (S, rivals). Ties count half."""
    counts = np.ones(1)
    for steps in np.minimum(np.rint(scores * _STEPS_A_NAT).astype(int), _REACH):
        choices = np.append(steps[steps >= -_REACH], 0) + _REACH
        counts = np.convolve(counts, np.bincount(choices, minlength=2 * _REACH + 1))
    level = _REACH * len(scores)
    return float(counts[level + 1 :].sum() + (counts[level] - 1) / 2)


def main() -> None:
    """Print one row for each size."""
    print(f"Eb/N0 {_EBN0_DB} dB\nslots  bits  check  not found   wrong")
    for slots, bits in _SIZES:
        scores, check_bits = _rival_scores(slots, bits), slots * bits - _BITS
        better = np.array([_better_paths(user) for user in scores if user.max() > 0])
        wrong = -np.expm1(-better / 2**check_bits).sum() / _TRIALS
        print(f"{slots:5} {bits:5} {check_bits:6} {1 - len(scores) / _TRIALS:10.4f} {wrong:7.4f}")


if __name__ == "__main__":
    main()
