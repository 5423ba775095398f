"""Joining stores: each run is kept once, and two values for one run are an error."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.store import files
from mabi_dist.store.catalog import Catalog
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import copy_studies
from mabi_dist.store.writer import StoreWriter


def _check_agreement(a: StoreReader, b: StoreReader) -> None:
    shared = [part for block in a.stored.blocks() for part in b.stored.holds(block)]
    for ours, theirs in zip(a.runs.results(shared), b.runs.results(shared), strict=True):
        for column in ("regret", "reward"):
            x, y = getattr(ours, column), getattr(theirs, column)
            if len(different := np.argwhere(x.view(np.int64) != y.view(np.int64))):
                (row, lane), block = different[0], ours.block
                names = next(entry.columns for entry in a.entries if entry.pair == block.pair)
                raise InputError(
                    f"The stores {a.path} and {b.path} conflict: scenario "
                    f"{names['scenario_label']!r}, policy {names['policy_label']!r}, instance "
                    f"{block.instances[row]}, seed {block.seeds[lane]} has {column} "
                    f"{float(x[row, lane])!r} in one and {float(y[row, lane])!r} in the other. "
                    "Nothing was merged."
                )


def merge_stores(sources: Sequence[Path], target: Path) -> int:
    readers = [StoreReader(source) for source in sources]
    for a, b in combinations(readers, 2):
        _check_agreement(a, b)
    if files.exists(target):
        StoreReader(target)  # fails on damage, which a merge could not compute again
    added = 0
    with StoreWriter(target) as writer:
        held = StoreReader(target)
        for reader in readers:
            _check_agreement(held, reader)
        writer.add_catalog(Catalog.union(reader.catalog for reader in (held, *readers)))
        for reader in readers:
            new = held.stored.lacks_of(reader.stored.blocks())
            for results in reader.runs.results(new):
                writer.add(*results)
                held.stored.add(results.block)
                added += results.block.runs
            for failure in reader.failures:
                writer.record_failure(*failure)
            copy_studies(reader.path, target)
    return added
