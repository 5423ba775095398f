"""A store's files on disk: its lock, and the listing, reading, writing and deleting of them.

A file appears whole or not at all. Outside `studies/`, it is named for its own checksum.
"""

import errno
import hashlib
import logging
import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from filelock import BaseFileLock, FileLock, Timeout

from mabi_dist.errors import InputError, MabiError
from mabi_dist.text import for_caller

log = logging.getLogger(__name__)

FORMAT = 1
RUNS, CATALOG, FAILURES, STUDIES = "runs", "catalog", "failures", "studies"
_SCRATCH, _DAMAGED = "tmp", "damaged"
# The version is in the name of an empty file, which appears at once and has no bytes to damage.
_MARKER = re.compile(r"mabi-store\.v(\d+)")
_LEFT_BY_SYSTEMS = {".DS_Store", "lost+found", "Thumbs.db", ".gitkeep", ".gitignore"}

Location = str | os.PathLike[str]
Loaded = TypeVar("Loaded")


class DamagedFile(MabiError):
    """A file whose bytes are not those that were written."""


OnDamage = Callable[[Path], None]


def raise_damaged(file: Path) -> None:
    raise DamagedFile(
        f"{file} is damaged: it does not match its checksum. Repeat the `mabi run` or `mabi tune` "
        "that filled this store: it sets the file aside and computes what was in it again."
    )


def warn(file: Path) -> None:
    log.warning("%s is damaged: it does not match its checksum. Its contents count as lost.", file)


def quarantine(root: Path, file: Path) -> None:
    """Moves a damaged file out of the way, with a warning."""
    warn(file)
    folder = root / _DAMAGED
    folder.mkdir(exist_ok=True)
    file.replace(folder / f"{file.name}.damaged")
    log.info("It was moved to %s. What this command needs of it is made again.", folder)


def exists(root: Path) -> bool:
    """Whether `root` is a store. False if it could become one; an error if it could not."""
    nearest = next(path for path in (root, *root.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{root} cannot be a store: {nearest} is not a folder.")
    names = {file.name for file in root.iterdir()} if nearest == root else set()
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


def existing(store: Location) -> Path:
    root = Path(store)
    if not exists(root):
        call = for_caller(command_line="mabi run SPEC --store DIR", python="run(spec, store)")
        raise InputError(f"There is no store at {root}. `{call}` makes one.")
    return root


def lock(root: Path) -> BaseFileLock:
    """Creates the store if need be, takes its one writer's lock, and empties its scratch folder."""
    held = FileLock(root / "lock", timeout=0, thread_local=False)
    with _writing(root):
        if not exists(root):
            root.mkdir(parents=True, exist_ok=True)
            (root / f"mabi-store.v{FORMAT}").touch()
            _sync(root.absolute().parent)
        for folder in (RUNS, CATALOG, FAILURES, _SCRATCH):
            (root / folder).mkdir(exist_ok=True)
        _sync(root)
        try:
            held.acquire()
        except Timeout:
            raise MabiError(
                f"Another command is writing to the store {root}. Wait for it, or use a "
                "second store and join the two with `mabi merge`."
            ) from None
        try:
            shutil.rmtree(root / _SCRATCH)
            (root / _SCRATCH).mkdir()
        except BaseException:
            held.release()
            raise
    return held


@contextmanager
def _writing(root: Path) -> Iterator[None]:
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


def _sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush(descriptor)
        finally:
            os.close(descriptor)


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _scratch_path(root: Path) -> Path:
    """A name in a folder of its own, where no scan of the tables meets a half-written file."""
    return root / _SCRATCH / uuid.uuid4().hex


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir()
        _sync(folder.parent)


def write_atomically(root: Path, target: Path, data: bytes) -> None:
    """Makes `target` appear whole and durably, or not at all."""
    scratch = _scratch_path(root)
    with _writing(root):
        try:
            with scratch.open("wb") as file:
                file.write(data)
                file.flush()
                _flush(file.fileno())
            _make_folder(target.parent)
            scratch.replace(target)
        except OSError:
            scratch.unlink(missing_ok=True)
            raise
        _sync(target.parent)


def write_folder(root: Path, target: Path, contents: dict[str, bytes]) -> None:
    """Makes a new folder appear with all of its files, or not at all."""
    scratch = _scratch_path(root)
    scratch.mkdir()
    for name, data in contents.items():
        write_atomically(root, scratch / name, data)
    _make_folder(target.parent)
    scratch.rename(target)


def _suffix(folder: str) -> str:
    return ".json" if folder == FAILURES else ".parquet"


def publish(root: Path, folder: str, data: bytes) -> Path:
    """Writes a file that is named for its checksum, and returns its path."""
    target = root / folder / (checksum(data) + _suffix(folder))
    write_atomically(root, target, data)
    return target


def read_if_present(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        return None


def read_verified(file: Path) -> bytes:
    data = file.read_bytes()
    if checksum(data) != file.stem:
        raise_damaged(file)
    return data


def subfolders(root: Path, folder: str) -> list[str]:
    return sorted(path.name for path in (root / folder).glob("*") if path.is_dir())


def _list_files(root: Path, folder: str) -> list[Path]:
    if not (root / folder).is_dir():
        return []
    return sorted(
        file
        for file in (root / folder).iterdir()
        if file.suffix == _suffix(folder) and not file.name.startswith(".")
    )


def load_folder(
    root: Path, folder: str, load: Callable[[Path], Loaded], on_damage: OnDamage = raise_damaged
) -> dict[Path, Loaded]:
    """Loads every file of a folder that a writer may be compacting.

    A writer publishes the joined file before it deletes the parts. So whenever a part is gone,
    or the folder was listed halfway, the next list has a file not yet seen.
    """
    loaded: dict[Path, Loaded] = {}
    seen: set[Path] = set()
    while fresh := [file for file in _list_files(root, folder) if file not in seen]:
        seen.update(fresh)
        for file in fresh:
            try:
                loaded[file] = load(file)
            except FileNotFoundError:
                if file.is_symlink():
                    on_damage(file)
            except DamagedFile:
                on_damage(file)
    return loaded
