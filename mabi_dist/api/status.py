"""`status`: how far a store's sweeps have come."""

import os

from mabi_dist.store.tables.status import Status, read_status


def status(store: str | os.PathLike[str]) -> Status:
    """How many runs are done, missing and failed. It changes nothing and works during a run.

    Args:
        store: The folder that `run` or `tune` fills.

    Example:
        >>> found = mabi_dist.status("results")
        >>> found.done, found.missing, found.failed
        (36000, 0, 0)
    """
    return read_status(store)
