"""Between the antennas and a receiver: OFDM, faults of radios, conditioning and frame finding."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
