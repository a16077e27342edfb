"""What limits the joint receiver: finding the users, or the noise on each user's own codewords.

Run it from the repository's root as `python -m tools.joint_limits`.
"""

import argparse
from collections.abc import Mapping
from typing import cast

import numpy as np
from scipy.stats import ncx2
from threadpoolctl import threadpool_limits

import ucsflow
from ucsflow_blocks.joint.receiver import joint_decode
from ucsflow_blocks.measure.errors import message_errors
from ucsflow_blocks.types import AntennaSamples, Codebook, Fragments, Messages

SEED = 202
_RAYLEIGH = {"channel": "rayleigh", "antennas_v": 5, "antennas_h": 10, "slot_length": 400}
# Each case, with its number of frames.
_CASES: tuple[tuple[Mapping[str, object], int], ...] = (
    ({**_RAYLEIGH, "users": 100, "ebn0_db": -13}, 60),
    ({"snr_db": -5}, 60),
)
_SLOTS, _FRAGMENT_BITS, _ANTENNAS = 8, 12, 50
_RIVALS = 3


def lone_user_error(ebn0_db: float, users: int, rng: np.random.Generator) -> float:
    """Pmd + Pfa of the best receiver for one user alone on Rayleigh fading, over `users` trials.

    The receiver knows the noise level and the fading law, and the codewords are orthogonal. A
    path's log-likelihood is then a multiple of the energy of its rows' sum. Only paths that are
    wrong in one slot compete, which errs on the low side. A message is listed if its posterior
    exceeds 1/2.
    """
    snr = _FRAGMENT_BITS * 10 ** (ebn0_db / 10)
    draws = rng.standard_normal((_SLOTS + 1, users, 2 * _ANTENNAS), dtype=np.float32)
    rows = snr**0.5 * draws[0] + draws[1:]
    right = np.square(rows.sum(axis=0)).sum(axis=1)
    others = np.square(rows.sum(axis=0) - rows).sum(axis=2)
    # The best wrong rows have the smallest of 2^J − 1 uniform tail probabilities.
    tails = rng.exponential(size=(_RIVALS, *others.shape)).cumsum(axis=0) / (2**_FRAGMENT_BITS - 1)
    close = ncx2.sf(right, 2 * _ANTENNAS, others) > 1e-4 * tails[0]
    wrong = np.zeros(tails.shape)
    wrong[:, close] = ncx2.isf(tails[:, close], 2 * _ANTENNAS, others[close])
    odds = np.exp((wrong - right) * snr / (2 + 2 * _SLOTS * snr))
    best = np.maximum(odds.max(axis=0), 1)
    listed = (best / (1 + odds.sum(axis=0))).prod(axis=0) > 0.5
    correct = (best == 1).all(axis=0)
    return float(1 - np.mean(listed & correct) + np.sum(listed & ~correct) / listed.sum())


def blind_and_informed(settings: Mapping[str, object], frames: int) -> tuple[float, float]:
    """Pe of the receiver as it is, and when it starts from the codewords that were sent."""
    errors = np.zeros(2)
    for frame in range(frames):
        ports = ucsflow.replay("ucs_joint", settings, frame=frame, seed=SEED)
        informed = joint_decode(
            cast(AntennaSamples, ports["noise.out"]).data,
            cast(Codebook, ports["codebook.out"]),
            start=cast(Fragments, ports["segmenter.out"]).indices,
        )
        sent = cast(Messages, ports["source.out"]).bits
        for place, listed in enumerate((cast(Messages, ports["joint.out"]), informed.messages)):
            count = message_errors(sent, listed.bits)["p_e"]
            errors[place] += count.numerator / count.denominator / frames
    return float(errors[0]), float(errors[1])


def main() -> None:
    argparse.ArgumentParser(prog="python -m tools.joint_limits", description=__doc__).parse_args()
    with threadpool_limits(1):
        for ebn0_db in (-13.2, -13.1, -13.0):
            error = lone_user_error(ebn0_db, 50_000, np.random.default_rng(SEED))
            print(f"one user alone at Eb/N0 {ebn0_db} dB: Pe {error:.4f}", flush=True)
        for settings, frames in _CASES:
            blind, informed = blind_and_informed(settings, frames)
            print(f"{settings}: Pe {blind:.4f} blind, {informed:.4f} from the truth", flush=True)


if __name__ == "__main__":
    main()
