"""The folder of Parquet files that holds finished runs, and the statistics taken from it."""

import lazy_loader

# Each name is imported on first use: workers need `Block`, and should not pay for Polars.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
