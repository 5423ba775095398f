"""`init`: a first spec, or all the example sweeps, to edit."""

import os
import shutil
from pathlib import Path

from mabi_dist.errors import InputError


def _examples() -> Path:
    """A wheel holds them inside the package, a checkout beside it."""
    package = Path(__file__).parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parent / "sweeps"


def init(path: str | os.PathLike[str] | None = None, *, examples: bool = False) -> Path:
    """Writes a commented starter spec, and returns its path. It overwrites nothing.

    Args:
        path: Where to write. The default is sweep.yaml, or sweeps with `examples`.
        examples: Write a folder of every example sweep instead.

    Example:
        >>> print(mabi_dist.init("first.yaml"))
        first.yaml
    """
    target = Path(path if path is not None else "sweeps" if examples else "sweep.yaml")
    if target.is_dir() and not examples:
        target /= "sweep.yaml"
    source = _examples()
    if examples:
        files = [*source.glob("*.yaml"), *source.glob("plugins/*.py")]
        copies = {target / file.relative_to(source): file for file in files}
    else:
        copies = {target: source / "starter.yaml"}
    for copy in copies:
        if os.path.lexists(copy):
            raise InputError(f"{copy} exists already. Name another place.")
    try:
        for copy, file in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None
    return target
