"""Which code produced a result: the one answer for sweep keys, workers and plugins."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
