"""A detector of one's own, to put in the place of EM-MRF-GAMP."""

import numpy as np

from ucsflow import Block, Param
from ucsflow_blocks import cancel, energy, lmmse_channels, matched_filter
from ucsflow_blocks.types import AngularSamples, Codebook, Estimates


class GreedyDetector(Block):
    """Orthogonal matching pursuit over all beams, a few codewords at a time."""

    step: int = Param(5, ge=1, doc="Codewords added in a round.")
    rounds: int = Param(8, ge=1, doc="Allow for more codewords than users, but fewer than N.")

    def work(self, samples: AngularSamples, codebook: Codebook) -> Estimates:
        slots, length, *array = samples.data.shape
        x = np.zeros((slots, codebook.matrix.shape[1], *array), np.complex64)
        noise = np.zeros(slots)
        for slot, received in enumerate(samples.data.reshape(slots, length, -1)):
            active, residual = np.zeros(0, int), received
            for _ in range(self.rounds):
                scores = energy(matched_filter(residual[None], codebook)[0])
                active = np.union1d(active, np.argsort(scores)[-self.step :])
                signals = codebook.matrix.T[active]
                channels = lmmse_channels(received, signals, noise_variance=0).mean
                residual = cancel(received, signals, channels)
            x[slot, active] = channels.reshape(-1, *array)
            noise[slot] = energy(residual).sum() / (length - len(active))
        return Estimates.from_matrix(x, threshold=3.5 * noise)  # Idle rows hold noise alone.
