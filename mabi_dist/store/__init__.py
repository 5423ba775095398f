"""The folder of Parquet files that holds finished runs, and the tables that are made from it."""

from mabi_dist.store.blocks import Block
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.runs import missing
from mabi_dist.store.tables.compute import summarize
from mabi_dist.store.writer import StoreWriter

__all__ = ["Block", "StoreWriter", "StoredJob", "missing", "summarize"]
