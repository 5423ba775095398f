"""The names that other packages import from here."""

from mabi_dist.store.tables.compute import StoreTables
from mabi_dist.store.tables.schema import key_columns, summary_rows

__all__ = ["StoreTables", "key_columns", "summary_rows"]
