"""A block in a package of its own."""

import numpy as np

from ucsflow import Block, Param
from ucsflow_blocks.types import AntennaSamples


class Quantizer(Block):
    """Round the real and imaginary parts, as a converter with ideal gain control does."""

    bits: int = Param(4, ge=1, le=16, doc="Resolution of each part.")

    def work(self, samples: AntennaSamples) -> AntennaSamples:
        parts = np.ascontiguousarray(samples.data).view(np.float32)
        half = 2 ** (self.bits - 1)
        step = 3 * parts.std() / half or 1
        levels = np.clip(np.floor(parts / step), -half, half - 1) + 0.5
        return samples.replace(data=(step * levels).astype(np.float32).view(np.complex64))
