"""A block framework: typed blocks, wired into a graph that runs frame by frame.

`__init__.pyi` lists the public names. Each is imported when it is first used, so that the command
line starts at once.
"""

import lazy_loader

from ucsflow import errors as errors

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
