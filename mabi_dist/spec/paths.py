"""The paths in a spec: made absolute, and found again after its folder has been moved."""

import os
from pathlib import Path
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.spec.objects.references import ROLES, TABLES, is_reference
from mabi_dist.spec.plugins import is_plugin


def with_absolute_paths(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A scenario's mapping that means the same from any folder."""
    fixed = dict(values)
    for key in TABLES:
        if isinstance(values.get(key), dict):
            fixed[key] = with_absolute_paths(values[key], folder)
    if isinstance(file := values.get("file"), str | int | float | Path) and not is_reference(file):
        fixed["file"] = str(folder / Path(str(file)).expanduser())
    return fixed


def _followed(path: str, then: Path, now: Path) -> str:
    if not Path(path).is_absolute():
        return path
    # A folder may have been reached through a symbolic link, and `..` would then lead elsewhere.
    moved = os.path.normpath(now.resolve() / os.path.relpath(Path(path).resolve(), then))
    return moved if Path(moved).exists() else path


def _followed_plugins(named: Any, then: Path, now: Path) -> Any:
    if isinstance(named, list):
        return [_followed_plugins(each, then, now) for each in named]
    if not is_plugin(named):
        relocate(named, then, now)  # An entry of `metrics` may be a mapping.
        return named
    file, colon, name = named.rpartition(":")
    return _followed(file, then, now) + colon + name


def relocate(values: Any, then: Path, now: Path) -> None:
    """Changes the absolute paths in a part of a spec that was written in the folder `then`.

    Each becomes the file that lies to `now` as it lay to `then`. If there is none it stays, so
    the spec can also be moved without its files.
    """
    if then == now.resolve():
        return
    if isinstance(values, list):
        for item in values:
            relocate(item, then, now)
    if not isinstance(values, dict):
        return
    for key, value in values.items():
        if key == "file" and isinstance(value, str):
            values[key] = _followed(value, then, now)
        elif key in ROLES:
            values[key] = _followed_plugins(value, then, now)
        else:
            relocate(value, then, now)


def refuse_bucket(path: str | os.PathLike[str]) -> None:
    """Refuses a bucket's URL in the place of a local file, also once a Path has dropped a slash."""
    first = next(iter(Path(path).parts), "")
    if first.lower() in ("s3:", "gs:", "az:") and not Path(first).is_dir():
        raise InputError(
            f"Only a store can be at a URL such as {first}//. Name a local file or folder. "
            "`mabi merge URL --into DIR` fetches a store, with its best.yaml."
        )
