"""The parameters that choose a channel model or a file, and the array's size."""

import logging
from functools import cached_property
from pathlib import Path

from ucsflow import Block, InputError, Param, Sizes
from ucsflow_blocks.channel.models import MODEL_NAMES, ModelName
from ucsflow_blocks.formats import read_channel_set
from ucsflow_blocks.types import ComplexArray, RealArray

_log = logging.getLogger(__name__)
_DEFAULT_ARRAY = (4, 25)


class ChannelChoice(Block):
    """A block that draws channels from a model or from a file."""

    model: ModelName | str = Param("gbsm", file="input", doc="A model, or a file of channels.")
    antennas_v: int = Param(_DEFAULT_ARRAY[0], ge=1, le=100_000, doc="Rows of the array, Mv.")
    antennas_h: int = Param(_DEFAULT_ARRAY[1], ge=1, le=100_000, doc="Columns of the array, Mh.")

    @cached_property
    def _source(self) -> ModelName | ComplexArray:
        for name in MODEL_NAMES:
            if self.model == name:
                return name
        channels = read_channel_set(Path(self.model))
        asked, held = (self.antennas_v, self.antennas_h), channels.shape[1:]
        if len(held) == 1:
            if held[0] == asked[0] * asked[1] and 1 not in asked:
                raise InputError(
                    f"{self.model}: shape {channels.shape} could be a linear array or a flattened "
                    f"{asked[0]}×{asked[1]} one. Save it as (users, Mv, Mh), or set antennas_v=1 "
                    f"and antennas_h={held[0]}."
                )
            held = (held[0], 1) if asked[1] == 1 else (1, held[0])
        if any(a not in (h, d) for a, h, d in zip(asked, held, _DEFAULT_ARRAY, strict=True)):
            raise InputError(
                f"{self.model}: holds a {held[0]}×{held[1]} array, but antennas_v and antennas_h "
                f"ask for {asked[0]}×{asked[1]}."
            )
        if held != asked:
            _log.warning("%s: using the file's %d×%d array.", self.model, *held)
        return channels.reshape(-1, *held)

    @property
    def _stored_paths(self) -> tuple[ComplexArray, RealArray, RealArray | None] | None:
        """The gains, delays in seconds and distances, if the model is a file of paths."""
        return None

    def sizes(self, known: Sizes) -> Sizes:
        if isinstance(self._source, str):
            return {"antennas_v": self.antennas_v, "antennas_h": self.antennas_h}
        count, rows, columns = self._source.shape
        if known.get("users", 0) > count:
            raise InputError(
                f"{self.model}: holds {count} usable channels, too few for {known['users']} users. "
                "Its shape must be (users, Mv, Mh)."
            )
        return {"antennas_v": rows, "antennas_h": columns}
