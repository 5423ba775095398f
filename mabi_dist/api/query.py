"""The public functions on a store."""

import logging
import os
from collections.abc import Iterable
from pathlib import Path

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.store.merging import merge_stores
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.tables.sql import execute
from mabi_dist.store.tables.status import Status, read_status
from mabi_dist.store.writer import StoreWriter

log = logging.getLogger(__name__)


def query(store: str | os.PathLike[str], sql: str | None = None) -> pl.DataFrame:
    """The store's summary, or a SELECT on its tables runs, quantiles, summary and trials.

    It changes nothing and works during a run. A damaged file raises MabiError.
    """
    reader = StoreReader(store)
    frame = reader.tables.summary() if sql is None else execute(reader, sql)
    if lacking := reader.unfinished.runs:
        log.warning("%s runs are not in the store yet; `mabi status` lists them.", f"{lacking:,}")
    return frame


def status(store: str | os.PathLike[str]) -> Status:
    """How many runs are done, missing and failed. It changes nothing and works during a run."""
    return read_status(store)


def merge(stores: Iterable[str | os.PathLike[str]], *, into: str | os.PathLike[str]) -> int:
    """Copies the stores' runs, names and studies into another; returns how many runs were new.

    If two stores hold different values for one run, it raises InputError and copies nothing.
    """
    paths = [stores] if isinstance(stores, str | os.PathLike) else list(stores)
    if not paths:
        raise InputError("Name at least one store to merge.")
    return merge_stores([Path(path) for path in paths], Path(into))


def compact(store: str | os.PathLike[str]) -> int:
    """Joins the store's small files of runs; returns how many files fewer it now has."""
    before = len(StoreReader(store).runs.files)  # fails on damage, which only a run can mend
    with StoreWriter(store) as writer:
        writer.compact()
        return before - len(StoreReader(store).runs.files)
