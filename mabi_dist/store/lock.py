"""The lock of a store's one writer: `flock` where there is one, and otherwise a lease."""

import errno
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from mabi_dist.store import lease
from mabi_dist.store.lease import Lease, StoreBusy
from mabi_dist.store.location import StorePath

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_leases: dict[StorePath, Lease] = {}  # those that this process holds


def _flock(root: Path) -> BaseFileLock | None:
    """The system's lock, which ends with its process. None on a disk that has none."""
    held = FileLock(root / "lock", timeout=0, thread_local=False, fallback_to_soft=False)
    try:
        held.acquire()
    except Timeout:
        raise StoreBusy(root) from None
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        (root / lease.FOLDER).mkdir(exist_ok=True)
        return None
    return held


class WriterLock:
    def __init__(self, root: StorePath) -> None:
        if root in _leases:
            raise StoreBusy(root)
        self._root = root
        self._flock = _flock(root) if isinstance(root, Path) else None
        if self._flock is None:
            _leases[root] = Lease(root)

    def release(self) -> None:
        if self._flock is None:
            _leases.pop(self._root).release()
        else:
            self._flock.release()


def check_lock(root: StorePath) -> None:
    """Raises an error if this process has lost its right to write to the store."""
    if held := _leases.get(root):
        held.check()
