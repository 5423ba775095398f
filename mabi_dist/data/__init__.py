"""Users' files in, clean arrays out."""

import lazy_loader

# Each name is imported on first use: a spec without data files needs no Polars.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
