"""Multi-armed bandits with interference. The names in `__init__.pyi` are the whole public API."""

import lazy_loader

__version__ = "0.2.0"

# Each name is imported on first use, so that `mabi --help` answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
