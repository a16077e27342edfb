"""What the joint receivers' blocks share."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from ucsflow import Block, Counts, Param, Sizes
from ucsflow_blocks._signal_formats import CODEWORDS, UNCOUPLED
from ucsflow_blocks.types import AntennaSamples, Messages


class Decoded(NamedTuple):
    """A joint receiver's ports."""

    out: Messages
    counts: Counts


class JointBlock(Block):
    """A receiver that runs the joint loop, with or without delays."""

    expensive: ClassVar = True

    max_delay: float | None = Param(
        None,
        ge=0,
        doc="How late a user's paths may be, in samples, if a slot holds OFDM subcarriers. null is"
        " the samples' cyclic prefix, which is 0 without OFDM.",
    )

    def memory(self, sizes: Sizes) -> int:
        slots, length = sizes.get("slots", 1), sizes.get("slot_length", 1)
        antennas = sizes.get("antennas_v", 1) * sizes.get("antennas_h", 1)
        codewords = 1 << sizes.get("fragment_bits", 0)
        pools = slots * min(codewords, 2048) * 12 * antennas
        taps = int(1.25 * min(self.max_delay, length)) + 6 if self.max_delay else 1
        paths = 3 * length * slots * (16 * length + 32 * antennas * (taps + 1))
        return codewords * (48 * antennas + 16 * length) + pools + paths + 64 * antennas**2

    def expected_format(self, sizes: Sizes) -> Mapping[str, str]:
        return CODEWORDS | UNCOUPLED

    def _settings(self, samples: AntennaSamples) -> dict[str, Any]:
        max_delay = samples.cyclic_prefix if self.max_delay is None else self.max_delay
        return self.model_dump() | {"max_delay": max_delay}
