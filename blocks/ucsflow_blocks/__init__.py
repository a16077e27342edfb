"""The radio library: blocks for unsourced random access, and the functions behind them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
