"""The joint receiver: all slots of a frame decoded together, through each user's one channel.

`receiver` is the function and `_decoder` its loop, whose steps are those of docs/joint.md. Whiten
and search are in `ucsflow_blocks.parts`; estimate is `_channels`, detect `_detection`, untangle
`_swaps` and judge `_judgement`. They all work on the beliefs in `_users`.
"""
