"""`compact`: fewer, larger files."""

import os

from mabi_dist.store.reader import StoreReader
from mabi_dist.store.writer import StoreWriter


def compact(store: str | os.PathLike[str]) -> int:
    """Joins the store's small files of runs; returns how many files fewer it now has.

    Args:
        store: The folder to tidy. No result in it changes.

    Example:
        >>> fewer = mabi_dist.compact("results")
        >>> mabi_dist.compact("results")  # nothing is left to join
        0
    """
    before = len(StoreReader(store).runs.files)  # fails on damage, which only a run can mend
    with StoreWriter(store) as writer:
        writer.compact()
        return before - len(StoreReader(store).runs.files)
