"""The checks that every scheme must pass, a shipped one or a user's."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
