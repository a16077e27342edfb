"""The joint receiver: all slots of a frame decoded together, through each user's one channel.

docs/joint_algorithm.md states it in equations, and names the function of each. `receiver` is the
way in, and `_loop` the order of the steps.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
