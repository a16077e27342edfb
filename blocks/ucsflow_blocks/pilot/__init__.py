"""Schemes in which a message's first bits choose a pilot, and a channel code carries the rest."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
