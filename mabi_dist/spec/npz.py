"""Reads the `arrays` family's .npz file."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.model.families.arrays import ArrayFile
from mabi_dist.model.families.family import check_bounds
from mabi_dist.model.geometry.points import Points
from mabi_dist.model.weights import unscalable_rows
from mabi_dist.text import count, suggest

MOST_VALUES = 250_000_000
"""The most values in one array."""
MOST_WEIGHTS = 50_000_000
"""The most values of `W` that are not 0. As many as a file of links may have rows."""
REQUIRED_ARRAYS = ("xy", "effect", "bounds", "base", "scale")
WEIGHTS = "W"


def read_tables(path: Path) -> ArrayFile:
    """The required arrays, and the names of the others."""
    with _opened(path) as archive:
        tables = _shaped(**{key: _array(archive, key) for key in REQUIRED_ARRAYS})
        return replace(tables, others=_other_names(archive))


def read_matrix(path: Path, units: int) -> Floats:
    """The array `W`, [units, units]. It is large, and so is read only where it is used."""
    with _opened(path) as archive:
        matrix = _array(archive, WEIGHTS)
        if matrix.shape != (units, units):
            wanted, shape = [units, units], list(matrix.shape)
            raise InputError(f"'W' must have the shape [N, N] = {wanted}, not {shape}")
        if (weights := np.count_nonzero(matrix)) > MOST_WEIGHTS:
            raise InputError(
                f"'W' has {weights:,} values other than 0; the limit is {MOST_WEIGHTS:,}"
            )
        if not np.isfinite(matrix).all():
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            raise InputError(f"W[{row}, {column}] is {matrix[row, column]}")
        if len(bad := unscalable_rows(matrix)):
            raise InputError(
                f"'W' has {count(len(bad), 'row')}, such as row {bad[0]}, whose sum is not above 0 "
                "and so cannot be scaled to 1. A unit that only its own arm affects has a 1 on the "
                "diagonal."
            )
        return matrix


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """The archive, in a context that names it in every error."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except InputError as error:
        raise InputError(f"{path}: {getattr(error, 'cause', error)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as error:
        cause = f"is damaged, or was not written by numpy.savez ({error})"
        raise InputError(f"{path}: {cause}") from None


def _other_names(archive: zipfile.ZipFile) -> tuple[str, ...]:
    names = (name.removesuffix(".npy") for name in archive.namelist())
    return tuple(name for name in names if name not in REQUIRED_ARRAYS)


def _array(archive: zipfile.ZipFile, key: str) -> Floats:
    if f"{key}.npy" not in archive.namelist():
        others, hint = _other_names(archive), f"It needs {', '.join(REQUIRED_ARRAYS)}."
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
