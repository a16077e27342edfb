"""The coded receiver's evidence: how likely a path is a user, given the check and its neighbours.

With the check, users who barely stand out from noise can be decoded, so a few nats matter here.
"""

import math

import numpy as np
from scipy.special import lambertw

from ucsflow_blocks.parts import energy
from ucsflow_blocks.types import ComplexArray, RealArray

# Weak users are counted between these evidences. Noise seldom passes the first, and up to the
# second their density changes little.
_WEAK = (3.0, 33.0)
# A frame with no other weak user counts as having this many.
_FEWEST_WEAK = 0.02
# The weakest paths are rarer than that count says, and cancelling them hides some of the noise.
# This many nats made the confidences fit the errors among 2,400 users at Eb/N0 −14.25 dB.
_OVERFIT = 2.0


class EdgeUser:
    """A Rayleigh-fading user whose log-likelihood ratio is, on average, just `naming` nats.

    Its SNR E on each of M beams, over the whole frame, solves M·(E − log(1 + E)) = `naming`.
    """

    def __init__(self, naming: float, beams: int) -> None:
        self._beams = beams
        # Past this, the exponential underflows. The ratio is a valid one for any E.
        share = min(naming / beams, 700)
        self._snr = -float(lambertw(-math.exp(-1 - share), -1).real) - 1

    def mix_in(self, log_ratios: RealArray, rows: ComplexArray) -> RealArray:
        """The mean of the likelihood ratios (P,) and this user's, on whitened `rows` (S, P, M).

        `path_log_ratio` pays a few nats for learning a user's power and its shape; this one pays
        nothing. The mean of two ratios is again one, and is at most log 2 below the better.
        """
        gain = self._snr / (1 + self._snr) / len(rows)
        own = gain * energy(rows.sum(axis=0)) - self._beams * math.log1p(self._snr)
        mixed: RealArray = np.logaddexp(log_ratios, own) - math.log(2)
        return mixed

    def prior_log_odds(self, evidence: RealArray, confidence: RealArray) -> RealArray:
        """What the number of other weak users adds to each path's `evidence` (K,).

        If this user's evidence has the density g, noise gives g·e^(−x) paths a nat at x. The users
        a nat, f, are counted. So the odds at x are eˣ·f/g.
        """
        weak = confidence * ((evidence > _WEAK[0]) & (evidence < _WEAK[1]))
        users_a_nat = (weak.sum() - weak + _FEWEST_WEAK) / (_WEAK[1] - _WEAK[0])
        density = 0.5 / (self._snr * math.sqrt(2 * math.pi * self._beams))
        log_odds: RealArray = np.log(users_a_nat / density) - _OVERFIT
        return log_odds
