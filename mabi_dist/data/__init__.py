"""Users' files in, clean arrays out."""

from typing import TYPE_CHECKING

from mabi_dist.lazy import lazy_names

if TYPE_CHECKING:
    from mabi_dist.data.history import History, read_history
    from mabi_dist.data.sources import HistorySource, UnitsSource
    from mabi_dist.data.units import Units, read_units

__all__ = ["History", "HistorySource", "Units", "UnitsSource", "read_history", "read_units"]

# Imported on first use: a spec without data files needs no Polars.
_HOMES = {
    "History": "history",
    "read_history": "history",
    "HistorySource": "sources",
    "UnitsSource": "sources",
    "Units": "units",
    "read_units": "units",
}


__getattr__ = lazy_names(__name__, _HOMES)
