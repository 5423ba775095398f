"""The folder of Parquet files that holds finished runs, and the statistics taken from it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mabi_dist.store.blocks import Block

if TYPE_CHECKING:
    from mabi_dist.store.catalog import Entry
    from mabi_dist.store.runs import missing
    from mabi_dist.store.tables import summarize
    from mabi_dist.store.writer import StoreWriter

__all__ = ["Block", "Entry", "StoreWriter", "missing", "summarize"]

# Imported on first use: workers need `Block`, and should not pay for Polars.
_HOMES = {
    "Entry": "catalog",
    "StoreWriter": "writer",
    "missing": "runs",
    "summarize": "tables",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
