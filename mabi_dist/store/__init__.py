"""The Parquet files of finished runs, in a folder or a bucket, and the tables made from them."""

from mabi_dist.store.blocks import Block
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.location import BucketPath, Location, StorePath, locate
from mabi_dist.store.runs import missing
from mabi_dist.store.tables.compute import summarize
from mabi_dist.store.writer import StoreWriter

__all__ = [
    "Block",
    "BucketPath",
    "Location",
    "StorePath",
    "StoreWriter",
    "StoredJob",
    "locate",
    "missing",
    "summarize",
]
