"""Reads the `arrays` family's .npz file."""

import zipfile
import zlib
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.families.family import check_bounds
from mabi_dist.model.geometry.points import Points
from mabi_dist.text import suggest

MOST_VALUES = 250_000_000
"""The most values in one array."""
_KEYS = ("xy", "effect", "bounds", "base", "scale")


def read_tables(path: Path) -> ArrayFile:
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {key: _array(archive, key) for key in _KEYS}
        return _shaped(**arrays)
    except InputError as error:
        raise InputError(f"{path}: {getattr(error, 'cause', error)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        cause = f"is damaged, or was not written by numpy.savez ({error})"
        raise InputError(f"{path}: {cause}") from None


def _array(archive: zipfile.ZipFile, key: str) -> Floats:
    if f"{key}.npy" not in archive.namelist():
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        others = [name for name in names if name not in _KEYS]
        hint = f"It needs {', '.join(_KEYS)}."
        if get_close_matches(key, [name.casefold() for name in others]):
            hint = suggest(key, others)
        raise InputError(f"the array {key!r} is missing. {hint}")
    with archive.open(f"{key}.npy") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, dtype = header(file)
        if dtype.hasobject:
            raise InputError(f"{key!r} holds pickled objects, which are never loaded; save numbers")
        if dtype.kind not in "biuf":
            raise InputError(f"{key!r} must hold real numbers, not {dtype}")
        if np.prod(shape, dtype=np.float64) > MOST_VALUES:
            raise InputError(f"{key!r} has the shape {shape}; the limit is {MOST_VALUES:,} values")
        file.seek(0)
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False), np.float64, order="C")


def _shaped(xy: Floats, effect: Floats, bounds: Floats, base: Floats, scale: Floats) -> ArrayFile:
    if xy.ndim != 2 or xy.shape[1] != 2 or not len(xy):
        raise InputError(f"'xy' must have the shape [N, 2], not {list(xy.shape)}")
    if effect.ndim != 2 or effect.shape[1] < 2 or not len(effect):
        raise InputError(f"'effect' must have the shape [T, k ≥ 2], not {list(effect.shape)}")
    check_bounds(bounds)
    full = [len(effect), len(xy)]
    for key, values in (("base", base), ("scale", scale)):
        sizes = zip(np.atleast_2d(values).shape, full, strict=False)
        if values.ndim > 2 or any(size not in (1, wanted) for size, wanted in sizes):
            shape = list(values.shape)
            raise InputError(f"{key!r} has the shape {shape}, which does not fit [T, N] = {full}")
    base, scale = np.atleast_2d(base, scale)
    for key, values in (("xy", xy), ("effect", effect), ("base", base), ("scale", scale)):
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            place = f"for unit {row}" if key == "xy" else f"in round {row} of instance 0"
            raise InputError(f"{key}[{row}, {column}] is {values[row, column]}, {place}")
    return ArrayFile(Points(xy), effect, base, scale, (float(bounds[0]), float(bounds[1])))
