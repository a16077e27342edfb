"""From antenna samples at any scale to the loop's beams, and from its users back to messages."""

import numpy as np

from ucsflow_blocks.channel import to_angular
from ucsflow_blocks.joint._decoder import Decoder
from ucsflow_blocks.joint._flat import FlatModel
from ucsflow_blocks.joint._listing import Listing
from ucsflow_blocks.joint._model import ChannelModel
from ucsflow_blocks.joint._multipath import MultipathModel
from ucsflow_blocks.joint._overload import SecondOpinion
from ucsflow_blocks.parts import AngularPrior, CodebookOperator
from ucsflow_blocks.types import ComplexArray


class ScaledFrame:
    """`samples` (S, N, Mv, Mh) as `beams` (S, N, M) of unit power, with their channel `model`."""

    def __init__(
        self, samples: ComplexArray, codebook: CodebookOperator, max_delay: float, threads: int
    ) -> None:
        slots, length, rows, columns = samples.shape
        peak = float(np.abs(samples).max()) or 1.0
        self.beams = to_angular((samples / peak).astype(np.complex64)).reshape(slots, length, -1)
        spread = float(np.linalg.norm(self.beams)) / self.beams.size**0.5 or 1.0
        self.beams /= np.float32(spread)
        self._codebook = codebook
        self._scale = np.float64(peak) * spread / codebook.scale
        self.model: ChannelModel = FlatModel(AngularPrior((rows, columns)), length)
        if max_delay:
            self.model = MultipathModel(self.model.prior, codebook, max_delay, threads)

    def listing(self, decoder: Decoder) -> Listing:
        """The users whom `decoder` holds, with channels in the units of the samples."""
        channels, delays = self.model.describe(decoder.channels())
        confidence = SecondOpinion(decoder, self.beams, self.model, self._codebook).confidence()
        return Listing(decoder.users.paths, confidence, channels * self._scale, delays)
