"""Joining stores: each run is kept once, and two values for one run are an error."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.store import files
from mabi_dist.store.catalog import Catalog
from mabi_dist.store.column_groups import MAIN
from mabi_dist.store.merge_studies import copy_studies
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import check_studies
from mabi_dist.store.writer import StoreWriter
from mabi_dist.text import quoted


def _check_agreement(a: StoreReader, b: StoreReader) -> None:
    for shelf in (shelf for shelf in a.runs.shelves if shelf in b.runs.shelves):
        held = b.runs.held(shelf)
        shared = [part for block in a.runs.held(shelf).blocks() for part in held.holds(block)]
        both = (reader.runs.values(shelf, shared) for reader in (a, b))
        for (block, x), (_, y) in zip(*both, strict=True):
            # A null agrees with anything: a store may be older than one of the columns.
            different = (x.view(np.int64) != y.view(np.int64)) & ~np.isnan(x) & ~np.isnan(y)
            if different.any():
                column, row, lane = at = tuple(np.argwhere(different)[0])
                names = next(job.columns for job in a.jobs if job.job_id == block.job_id)
                raise InputError(
                    f"The stores {a.path} and {b.path} conflict: scenario "
                    f"{quoted(names['scenario_label'])}, "
                    f"policy {quoted(names['policy_label'])}, instance "
                    f"{block.instances[row]}, seed {block.seeds[lane]} has "
                    f"{shelf.columns[column].name} {float(x[at])!r} in one and {float(y[at])!r} "
                    "in the other. Nothing was merged."
                )


def merge_stores(sources: Sequence[Path], target: Path) -> int:
    readers = [StoreReader(source) for source in sources]
    for reader in readers:
        check_studies(reader.path)
    for a, b in combinations(readers, 2):
        _check_agreement(a, b)
    if files.exists(target):
        StoreReader(target)  # fails on damage, which a merge could not compute again
        check_studies(target)
    added = 0
    with StoreWriter(target) as writer:
        held = StoreReader(target)
        for reader in readers:
            _check_agreement(held, reader)
        writer.add_catalog(Catalog.union(reader.catalog for reader in (held, *readers)))
        for reader in readers:
            for shelf in reader.runs.shelves:
                new = writer.lacks(shelf, reader.runs.held(shelf).blocks())
                for part in reader.runs.values(shelf, new):
                    writer.shelve(shelf, part)
                if shelf == MAIN:
                    added += sum(block.runs for block in new)
            for failure in reader.failures:
                writer.record_failure(*failure)
            copy_studies(reader.path, target)
    return added
