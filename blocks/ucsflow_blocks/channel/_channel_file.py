"""The parameters that choose a channel model or a file, and the array's size."""

import logging
from functools import cached_property

from ucsflow import Block, InputError, Param, Sizes
from ucsflow_blocks.channel.models import MODEL_NAMES, ModelName
from ucsflow_blocks.formats import ChannelFile, read_channel_file
from ucsflow_blocks.types import ComplexArray, RealArray

_log = logging.getLogger(__name__)
_DEFAULTS = {"antennas_v": 4, "antennas_h": 25}
_WAY_OUT = "If its axes are in another order, name them with channel_axes."


class ChannelChoice(Block):
    """A block that draws channels from a model or from a file."""

    part_of_link = True

    model: ModelName | str = Param(
        "gbsm", file="input", variable="channel", doc="A model, or a file of channels."
    )
    antennas_v: int = Param(_DEFAULTS["antennas_v"], ge=1, le=100_000, doc="Rows of the array, Mv.")
    antennas_h: int = Param(
        _DEFAULTS["antennas_h"], ge=1, le=100_000, doc="Columns of the array, Mh."
    )
    axes: str | None = Param(
        None,
        variable="channel_axes",
        doc="The order of a file's axes, such as `antennas_h*antennas_v,users`.",
    )
    array: str | None = Param(
        None, variable="channel_array", doc="The name of the channels' array in a file."
    )

    @property
    def _asked(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in _DEFAULTS}

    @cached_property
    def _file(self) -> ChannelFile:
        # Values alone decide the reading, so that workers and stored results agree on it.
        sizes = {name: size for name, size in self._asked.items() if size != _DEFAULTS[name]}
        return read_channel_file(self.model, sizes, _DEFAULTS, axes=self.axes, array=self.array)

    @cached_property
    def _source(self) -> ModelName | ComplexArray:
        for name in MODEL_NAMES:
            if self.model == name:
                return name
        return self._file.narrowband

    @property
    def _stored_paths(self) -> tuple[ComplexArray, RealArray, RealArray | None] | None:
        """The gains, delays in seconds and distances, if the model is a file of paths."""
        if isinstance(self._source, str) or self._file.delays is None:
            return None
        return self._file.gains, self._file.delays, self._file.distances

    def sizes(self, known: Sizes) -> Sizes:
        if isinstance(self._source, str):
            return self._asked
        count, rows, columns = self._source.shape
        held = {"antennas_v": rows, "antennas_h": columns}
        subject = (
            f"{self.model}: holds a {rows}×{columns} array, in shape {self._file.stored_shape}"
        )
        for name, size in self._asked.items():
            if name in self.model_fields_set and size != held[name]:
                raise InputError(f"{subject}, but {name} is set to {size}. {_WAY_OUT}")
        if known.get("users", 0) > count:
            raise InputError(
                f"{self.model}: holds {count} usable channels, too few for {known['users']} users. "
                f"Its shape is {self._file.stored_shape}. {_WAY_OUT}"
            )
        for note in self._file.notes:
            _log.warning("%s", note)
        if held != self._asked:
            _log.warning("%s: using the file's %d×%d array.", self.model, rows, columns)
        return held
