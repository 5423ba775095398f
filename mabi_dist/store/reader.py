"""A store as a reader sees it: one consistent moment, with no lock taken and nothing written."""

import logging
from functools import cached_property

from mabi_dist.store import files
from mabi_dist.store.blocks import Coverage
from mabi_dist.store.catalog import Catalog, Entry
from mabi_dist.store.failures import Failure
from mabi_dist.store.runs import Runs
from mabi_dist.store.tables.building import Tables

log = logging.getLogger(__name__)


class StoreReader:
    def __init__(self, store: files.Location, on_damage: files.OnDamage = files.refuse) -> None:
        self.path = root = files.existing(store)
        # Runs come first: their names are always written before them.
        self.runs = Runs(root, on_damage)
        self.catalog = Catalog.union(
            files.load_folder(root, files.CATALOG, Catalog.load, on_damage).values()
        )
        self.stored: Coverage = self.runs.coverage(self.runs.pairs)
        self._failures = files.load_folder(root, files.FAILURES, Failure.load, on_damage).values()

    @cached_property
    def failures(self) -> list[Failure]:
        """Those of runs that are still wanted."""
        standing = (failure for failure in self._failures if self.unfinished.holds(failure.block))
        return sorted(standing, key=lambda failure: failure.block.to_json())

    @cached_property
    def entries(self) -> list[Entry]:
        """The catalog's entries, and stand-ins for runs whose names were in a damaged file."""
        nameless = [pair for pair in self.runs.pairs if pair not in self.catalog.pairs]
        if nameless:
            log.warning(
                "The names of %d scenario and policy pairs in %s were lost, so they go by their "
                "ids. Running their spec again restores the names and computes nothing.",
                len(nameless),
                self.path,
            )
        stand_ins = [
            {
                kind + suffix: identity
                for kind, identity in zip(("scenario", "policy"), pair, strict=True)
                for suffix in ("", "_label", "_id")
            }
            for pair in nameless
        ]
        named = (e for e in self.catalog.entries() if e.block.runs or self.stored.bands(e.pair))
        return [*named, *(Entry(columns, {}, range(0), range(0)) for columns in stand_ins)]

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.runs, self.entries, self.catalog.quantiles())

    @cached_property
    def unfinished(self) -> Coverage:
        """The runs that are wanted and not stored."""
        return Coverage(self.stored.lacks_of(entry.block for entry in self.entries))
