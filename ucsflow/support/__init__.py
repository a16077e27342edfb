"""What any block or plugin may need: files, JSON, limits, the wire codec and figure style."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
