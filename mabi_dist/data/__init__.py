"""Users' files in, clean arrays out."""

from typing import TYPE_CHECKING

from mabi_dist.lazy import lazy_names

if TYPE_CHECKING:
    from mabi_dist.data.history import History, read_history
    from mabi_dist.data.ids import no_such_units
    from mabi_dist.data.links import Links, read_links
    from mabi_dist.data.sources import HistorySource, LinksSource, UnitsSource, is_frame
    from mabi_dist.data.units import Units, read_units

__all__ = [
    "History",
    "HistorySource",
    "Links",
    "LinksSource",
    "Units",
    "UnitsSource",
    "is_frame",
    "no_such_units",
    "read_history",
    "read_links",
    "read_units",
]

# Imported on first use: a spec without data files needs no Polars.
_HOMES = {
    "History": "history",
    "read_history": "history",
    "Links": "links",
    "read_links": "links",
    "HistorySource": "sources",
    "LinksSource": "sources",
    "UnitsSource": "sources",
    "is_frame": "sources",
    "no_such_units": "ids",
    "Units": "units",
    "read_units": "units",
}


__getattr__ = lazy_names(__name__, _HOMES)
