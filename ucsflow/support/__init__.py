"""What any plugin may need: files, JSON, limits, the wire codec, sockets, processes, figures."""

import lazy_loader

__getattr__, __dir__, _offered = lazy_loader.attach_stub(__name__, __file__)
_FOR_THE_FRAMEWORK = (
    "Count",
    "Item",
    "MAX_JSON_BYTES",
    "MAX_MESSAGE_BYTES",
    "MAX_NUMBER",
    "memory_order",
    "sparing_earlier_files",
)
__all__ = [name for name in _offered if name not in _FOR_THE_FRAMEWORK]
