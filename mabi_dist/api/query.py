"""`query`: a store's summary, or any SELECT."""

import logging
import os

import polars as pl

from mabi_dist.store.reader import StoreReader
from mabi_dist.store.tables.sql import execute

log = logging.getLogger(__name__)


def query(store: str | os.PathLike[str], sql: str | None = None) -> pl.DataFrame:
    """The store's summary, or the result of a SELECT.

    It changes nothing and works during a run. A damaged file raises MabiError.

    Args:
        store: The folder that `run` or `tune` filled.
        sql: A SELECT on the tables runs, quantiles, summary and trials. Without it, the whole of
            `summary` is returned.

    Example:
        >>> mabi_dist.query("results", "SELECT DISTINCT policy FROM runs ORDER BY policy").rows()
        [('A/B',), ('CR',), ('SB',)]
    """
    reader = StoreReader(store, lazily=sql is not None)
    frame = reader.tables.summary() if sql is None else execute(reader, sql)
    if lacking := reader.unfinished.runs:
        log.warning("%s runs are not in the store yet; `mabi status` lists them.", f"{lacking:,}")
    return frame
