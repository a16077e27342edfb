"""The joint receiver: all slots of a frame decoded together, through each user's one channel.

`receiver` is the function and `_decoder` its loop, whose steps are those of docs/joint.md. Whiten
and search are in `ucsflow_blocks.parts`; estimate is `_channels`, detect `_detection`, untangle
`_swaps` and judge `_judgement`. They all work on the beliefs in `_users`, and reach the beams only
through a channel `_model`: `_flat`, or `_multipath` with its `_taps`, `_modes` and `_delay_*`.
`_overload` and `_crowd` lower the confidences where the loop has stalled.

`_coded` is the function for messages with a parity check. Its `_checked_decoder` is the same loop,
with the steps in `_beam` and `_checked_*`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
