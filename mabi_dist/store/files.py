"""The store on disk. Each file is written once, whole, and is named for its own checksum."""

import errno
import hashlib
import logging
import os
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from mabi_dist.errors import InputError, MabiError

log = logging.getLogger(__name__)

FORMAT = 1
RUNS, CATALOG, FAILURES, STUDIES = "runs", "catalog", "failures", "studies"
SCRATCH, DAMAGED = "tmp", "damaged"
# The version is in the name of an empty file, which appears at once and has no bytes to damage.
_MARKER = re.compile(r"mabi-store\.v(\d+)")
_LEFT_BY_SYSTEMS = {".DS_Store", "lost+found", "Thumbs.db", ".gitkeep", ".gitignore"}

Location = str | os.PathLike[str]
Loaded = TypeVar("Loaded")


class DamagedFile(MabiError):
    """A file whose bytes are not those that were written."""


OnDamage = Callable[[Path], None]


def refuse(file: Path) -> None:
    raise DamagedFile(
        f"{file} is damaged: it does not match its checksum. Repeat the `mabi run` or `mabi tune` "
        "that filled this store: it sets the file aside and computes what was in it again."
    )


def warn(file: Path) -> None:
    log.warning("%s is damaged: it does not match its checksum. Its contents count as lost.", file)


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
        raise InputError(f"There is no store at {root}. `mabi run SPEC --store DIR` makes one.")
    return root


def create(root: Path) -> None:
    if not exists(root):
        root.mkdir(parents=True, exist_ok=True)
        (root / f"mabi-store.v{FORMAT}").touch()
        _sync(root.absolute().parent)
    for folder in (RUNS, CATALOG, FAILURES, SCRATCH):
        (root / folder).mkdir(exist_ok=True)
    _sync(root)


def _flush(descriptor: int) -> None:
    """On macOS, fsync stops at the drive's own cache, which a power cut empties."""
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


def scratch_path(root: Path) -> Path:
    """A name in a folder of its own, where no scan of the tables meets a half-written file."""
    return root / SCRATCH / uuid.uuid4().hex


def write_atomically(root: Path, target: Path, data: bytes) -> None:
    """Makes `target` appear whole and durably, or not at all."""
    scratch = scratch_path(root)
    try:
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            _flush(file.fileno())
        scratch.replace(target)
        _sync(target.parent)
    except OSError as error:
        scratch.unlink(missing_ok=True)
        raise write_error(root, error) from error


def write_error(root: Path, error: OSError) -> MabiError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cause = f"the disk is full ({error.strerror})" if full else error.strerror or error
    return MabiError(
        f"Cannot write to the store {root}: {cause}. What it already holds is safe; "
        "once that is put right, the same command goes on from there."
    )


def _suffix(folder: str) -> str:
    return ".json" if folder == FAILURES else ".parquet"


def make_folder(root: Path, folder: str) -> None:
    """Makes a folder of the store, and those above it, durably."""
    place = root
    try:
        for name in Path(folder).parts:
            if not (place := place / name).is_dir():
                place.mkdir()
                _sync(place.parent)
    except OSError as error:
        raise write_error(root, error) from error


def publish(root: Path, folder: str, data: bytes) -> Path:
    make_folder(root, folder)
    target = root / folder / (checksum(data) + _suffix(folder))
    write_atomically(root, target, data)
    return target


def read_verified(file: Path) -> bytes:
    data = file.read_bytes()
    if checksum(data) != file.stem:
        refuse(file)
    return data


def _listing(root: Path, folder: str) -> list[Path]:
    if not (root / folder).is_dir():
        return []
    return sorted(
        file
        for file in (root / folder).iterdir()
        if file.suffix == _suffix(folder) and not file.name.startswith(".")
    )


def load_folder(
    root: Path, folder: str, load: Callable[[Path], Loaded], on_damage: OnDamage = refuse
) -> dict[Path, Loaded]:
    """Loads every file of a folder that a writer may be compacting.

    A writer publishes the joined file before it deletes the parts. So whenever a part is gone,
    or a listing was taken halfway, the next listing shows a file not yet seen.
    """
    loaded: dict[Path, Loaded] = {}
    seen: set[Path] = set()
    while fresh := [file for file in _listing(root, folder) if file not in seen]:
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
