"""Running a graph on local worker processes and on daemons. Nothing here is public."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
