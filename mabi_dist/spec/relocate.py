"""Finds a project's files again after its folder has been moved or copied."""

import os
from pathlib import Path
from typing import Any

from mabi_dist.spec.plugins import is_plugin


def _followed(path: str, then: Path, now: Path) -> str:
    if not Path(path).is_absolute():
        return path
    # A folder may have been reached through a symbolic link, and `..` would then lead elsewhere.
    moved = os.path.normpath(now.resolve() / os.path.relpath(Path(path).resolve(), then))
    return moved if Path(moved).is_file() else path


def relocate(values: Any, then: Path, now: Path) -> None:
    """Changes the absolute paths in a part of a spec that was written in the folder `then`.

    Each becomes the file that lies to `now` as it lay to `then`. If there is none it stays, so
    the spec can also be moved without its files.
    """
    if then == now.resolve():
        return
    for item in values if isinstance(values, list) else ():
        relocate(item, then, now)
    for key, value in values.items() if isinstance(values, dict) else ():
        if key == "file" and isinstance(value, str):
            values[key] = _followed(value, then, now)
        elif key in ("family", "learner") and is_plugin(value):
            file, colon, name = value.rpartition(":")
            values[key] = _followed(file, then, now) + colon + name
        else:
            relocate(value, then, now)
