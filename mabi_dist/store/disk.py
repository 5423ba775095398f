"""Durable writes to a store that is in a folder."""

import errno
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mabi_dist.errors import MabiError

_SCRATCH = "tmp"  # a folder of its own, where no scan of the tables meets a half-written file


@contextmanager
def writing(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror or error
        raise MabiError(
            f"Cannot write to the store {root}: {cause}. What it already holds is safe; "
            "once that is put right, the same command goes on from there."
        ) from error


def _flush(descriptor: int) -> None:
    """Makes a file durable. On macOS, fsync stops at the drive's own cache."""
    if sys.platform == "darwin":
        import fcntl

        # Some file systems, such as network shares, do not have the stronger call.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush(descriptor)
        finally:
            os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync(folder.parent)


def empty_scratch(root: Path) -> None:
    """Deletes an earlier writer's unfinished files. If it only stalled, it cannot finish one."""
    (root / _SCRATCH).mkdir(exist_ok=True)
    for path in (root / _SCRATCH).iterdir():
        if path.is_dir():  # Earlier releases put a merged study together here.
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def write_atomically(root: Path, target: Path, data: bytes, check: Callable[[], None]) -> None:
    """Makes `target` appear whole and durably, or not at all. `check` may forbid it."""
    scratch = root / _SCRATCH / uuid.uuid4().hex
    with writing(root):
        try:
            with scratch.open("wb") as file:
                file.write(data)
                file.flush()
                _flush(file.fileno())
            make_folder(target.parent)
            check()
            scratch.replace(target)
        except BaseException:
            scratch.unlink(missing_ok=True)
            raise
        sync(target.parent)


def append(root: Path, target: Path, data: bytes, check: Callable[[], None]) -> None:
    """Adds to a file durably. Nothing reaches a file that has replaced it since `check` passed."""
    with writing(root), target.open("ab") as file:
        check()
        file.write(data)
        file.flush()
        _flush(file.fileno())
