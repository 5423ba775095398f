"""`merge`: several stores into one."""

import os
from collections.abc import Iterable
from pathlib import Path

from mabi_dist.errors import InputError
from mabi_dist.store.merging import merge_stores


def merge(stores: Iterable[str | os.PathLike[str]], *, into: str | os.PathLike[str]) -> int:
    """Copies the stores' runs, names and studies into another; returns how many runs were new.

    If two stores hold different values for one run, it raises InputError and copies nothing.

    Args:
        stores: The folders to copy from. They are not changed.
        into: The store to copy into. It is made if need be.

    Example:
        >>> mabi_dist.merge(["results"], into="everything")
        36000
        >>> mabi_dist.merge(["results"], into="everything")
        0
    """
    paths = [stores] if isinstance(stores, str | os.PathLike) else list(stores)
    if not paths:
        raise InputError("Name at least one store to merge.")
    return merge_stores([Path(path) for path in paths], Path(into))
