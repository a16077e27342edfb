"""The joint receiver: all slots of a frame decoded together, through each user's one channel.

`receiver` is the function and `_decoder` its loop, whose steps are those of docs/joint.md. Whiten
and search are in `ucsflow_blocks.parts`; estimate is `_channels`, detect `_detection`, untangle
`_swaps` and judge `_judgement`. They all work on the beliefs in `_users`, and reach the beams only
through a channel `_model`: `_flat`, or `_multipath` with its `_taps`, `_modes` and `_delay_*`.
"""
