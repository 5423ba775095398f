"""The folder of Parquet files that holds finished runs, and the statistics taken from it."""

from typing import TYPE_CHECKING

from mabi_dist.lazy import lazy_names
from mabi_dist.store.blocks import Block

if TYPE_CHECKING:
    from mabi_dist.store.jobs import StoredJob
    from mabi_dist.store.runs import missing
    from mabi_dist.store.tables.building import summarize
    from mabi_dist.store.writer import StoreWriter

__all__ = ["Block", "StoreWriter", "StoredJob", "missing", "summarize"]

# Imported on first use: workers need `Block`, and should not pay for Polars.
_HOMES = {
    "StoredJob": "jobs",
    "StoreWriter": "writer",
    "missing": "runs",
    "summarize": "tables.building",
}


__getattr__ = lazy_names(__name__, _HOMES)
