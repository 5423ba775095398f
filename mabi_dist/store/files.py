"""A store's files, in a folder or a bucket: the listing, reading, writing and deleting of them.

A file appears whole or not at all. Outside `studies/`, it is named for its own checksum.
"""

import hashlib
import logging
import os
import re
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar

from mabi_dist.errors import InputError, MabiError
from mabi_dist.store import disk, lease
from mabi_dist.store.bucket_path import BucketPath
from mabi_dist.store.location import Location, StorePath, locate
from mabi_dist.store.lock import WriterLock, check_lock
from mabi_dist.text import for_caller

log = logging.getLogger(__name__)

FORMAT = 1
RUNS, CATALOG, FAILURES, STUDIES = "runs", "catalog", "failures", "studies"
_DAMAGED = "damaged"
# The version is in the name of an empty file, which appears at once and has no bytes to damage.
_MARKER = re.compile(r"mabi-store\.v(\d+)")
_LEFT_BY_SYSTEMS = {".DS_Store", "lost+found", "Thumbs.db", ".gitkeep", ".gitignore"}
_REQUESTS_AT_ONCE = 8

Loaded = TypeVar("Loaded")


class DamagedFile(MabiError):
    """A file whose bytes are not those that were written."""


OnDamage = Callable[[StorePath], None]


def raise_damaged(file: StorePath) -> None:
    raise DamagedFile(
        f"{file} is damaged: it does not match its checksum. Repeat the `mabi run`, `mabi tune` or "
        "`mabi tail` that wrote it: that sets the file aside and computes what was in it again."
    )


def warn(file: StorePath) -> None:
    log.warning("%s is damaged: it does not match its checksum. Its contents count as lost.", file)


def quarantine(root: StorePath, file: StorePath) -> None:
    """Moves a damaged file out of the way, with a warning."""
    warn(file)
    folder = root / _DAMAGED
    if (data := read_if_present(file)) is not None:
        write_atomically(root, folder / f"{file.name}.damaged", data)
    delete(root, file)
    log.info("It was moved to %s. What this command needs of it is made again.", folder)


def entries(folder: StorePath) -> list[StorePath]:
    """What a folder holds, by name. One that is missing holds nothing."""
    try:
        found: list[StorePath] = list(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(found, key=lambda path: path.name)


def exists(store: Location) -> bool:
    """Whether this is a store. False if it could become one; an error if it could not."""
    root = locate(store)
    if isinstance(root, Path):
        nearest = next(path for path in (root, *root.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{root} cannot be a store: {nearest} is not a folder.")
    names = {file.name for file in entries(root)}
    if isinstance(root, BucketPath):
        names.discard(lease.FOLDER)  # A server is tried there before it gets a store.
    versions = [int(match[1]) for name in names if (match := _MARKER.fullmatch(name))]
    if versions and max(versions) > FORMAT:
        raise InputError(
            f"{root} is a store of format {max(versions)}, and this version of mabi-dist reads "
            f"formats up to {FORMAT}. Upgrade mabi-dist."
        )
    if not versions and names - _LEFT_BY_SYSTEMS:
        raise InputError(
            f"{root} is not a store: it holds other files and no mabi-store.v{FORMAT}. "
            "Name a store, or a new or empty folder for one."
        )
    return bool(versions)


def existing(store: Location) -> StorePath:
    root = locate(store)
    if not exists(root):
        call = for_caller(command_line="mabi run SPEC --store DIR", python="run(spec, store)")
        raise InputError(f"There is no store at {root}. `{call}` makes one.")
    return root


def lock(root: StorePath) -> WriterLock:
    """Creates the store if need be, takes its one writer's lock, and empties its scratch folder."""
    is_new, marker = not exists(root), f"mabi-store.v{FORMAT}"
    with ExitStack() as on_error:
        if isinstance(root, BucketPath):
            on_error.callback((held := WriterLock(root)).release)
            if is_new:
                (root / marker).write_bytes(b"")
        else:
            with disk.writing(root):
                if is_new:
                    disk.make_folder(root.absolute())
                    (root / marker).touch()
                for folder in (RUNS, CATALOG, FAILURES):
                    (root / folder).mkdir(exist_ok=True)
                disk.sync(root)
                on_error.callback((held := WriterLock(root)).release)
                disk.empty_scratch(root)
        on_error.pop_all()
    return held


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def write_atomically(root: StorePath, target: StorePath, data: bytes) -> None:
    """Makes `target` appear whole and durably, or not at all. It never undoes a later writer's."""
    check = partial(check_lock, root)
    if isinstance(target, BucketPath):
        target.overwrite(data, check)
    else:
        assert isinstance(root, Path)
        disk.write_atomically(root, target, data, check)


def extend(root: StorePath, target: StorePath, old: bytes, new: bytes) -> None:
    """Adds `new` to a file into which this writer has put `old`. A kill may leave a part of it."""
    if isinstance(root, Path) and isinstance(target, Path):
        disk.append(root, target, new, partial(check_lock, root))
    else:
        write_atomically(root, target, old + new)


def _suffix(folder: str) -> str:
    return ".json" if folder == FAILURES else ".parquet"


def publish(root: StorePath, folder: str, data: bytes) -> StorePath:
    """Writes a file that is named for its checksum, and returns its path."""
    target = root / folder / (checksum(data) + _suffix(folder))
    if isinstance(target, BucketPath):
        check_lock(root)
        target.write_bytes(data)  # It can only replace the same bytes, so it needs no condition.
    else:
        write_atomically(root, target, data)
    return target


def unique_footer() -> dict[str, str]:
    """An entry for the footer of a file that replaces others, which gives it an unused name.

    A writer may stall just before it deletes a file, and do so after it has lost its lease. That
    loses nothing, as long as each file is deleted only in favour of one with a new name.
    """
    return {"mabi.unique": uuid.uuid4().hex}


def delete(root: StorePath, file: StorePath) -> None:
    check_lock(root)
    file.unlink(missing_ok=True)


def read_if_present(file: StorePath) -> bytes | None:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return None


def read_verified(file: StorePath) -> bytes:
    data = file.read_bytes()
    if checksum(data) != file.stem:
        raise_damaged(file)
    return data


def read_range(file: StorePath, start: int, stop: int) -> bytes:
    if isinstance(file, BucketPath):
        return file.read_range(start, stop)
    with file.open("rb") as opened:
        opened.seek(start)
        return opened.read(stop - start)


def subfolders(root: StorePath, folder: str) -> list[str]:
    return [path.name for path in entries(root / folder) if path.is_dir()]


def _list_files(root: StorePath, folder: str) -> list[StorePath]:
    found = entries(root / folder)
    return [file for file in found if file.suffix == _suffix(folder) and file.name[0] != "."]


def load_folder(
    root: StorePath,
    folder: str,
    load: Callable[[StorePath], Loaded],
    on_damage: OnDamage = raise_damaged,
) -> dict[StorePath, Loaded]:
    """Loads every file of a folder that a writer may be compacting.

    A writer publishes the joined file before it deletes the parts. So whenever a part is gone,
    or the folder was listed halfway, the next list has a file not yet seen.
    """
    loaded: dict[StorePath, Loaded] = {}
    seen: set[StorePath] = set()
    while fresh := [file for file in _list_files(root, folder) if file not in seen]:
        seen.update(fresh)
        pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE if isinstance(root, BucketPath) else 1)
        try:
            for file, future in [(file, pool.submit(load, file)) for file in fresh]:
                try:
                    loaded[file] = future.result()
                except FileNotFoundError:
                    if file.is_symlink():
                        on_damage(file)
                except DamagedFile:
                    on_damage(file)
        finally:
            pool.shutdown(cancel_futures=True)
    return loaded
