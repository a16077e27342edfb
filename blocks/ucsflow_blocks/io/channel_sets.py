"""Sets of channels from other simulators or from measurements."""

from ucsflow_blocks.formats import read_channel_set

__all__ = ["read_channel_set"]
