"""Names for the array types, and the sparse matrix that kernels take."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Indices: TypeAlias = NDArray[np.uint32]
"""Unsigned, which spares numba its check for negative indices."""
Words: TypeAlias = NDArray[np.uint64]
Pieces: TypeAlias = NDArray[np.unsignedinteger]
"""Words, each cut into the bits of its chunks."""
Arms: TypeAlias = NDArray[np.uint8]
Sparse: TypeAlias = Any
"""A `scipy.sparse.csr_array`."""


def indices(values: Any) -> Indices:
    return np.ascontiguousarray(values, dtype=np.uint32)


def one_per_row(columns: Any, width: int) -> Sparse:
    """The 0/1 matrix that has row i's 1 in `columns[i]`."""
    from scipy import sparse

    start = np.arange(len(columns) + 1, dtype=np.int32)
    entries = np.ones(len(columns)), np.asarray(columns).astype(np.int32), start
    return sparse.csr_array(entries, (len(columns), width))


class Rows(NamedTuple):
    """A sparse matrix: row `i` holds the entries from `start[i]` to `start[i + 1]`."""

    start: Indices  # [rows + 1]
    column: Indices  # [entries]
    weight: Floats  # [entries]

    @classmethod
    def of(cls, matrix: Sparse) -> "Rows":
        weight = np.ascontiguousarray(matrix.data, dtype=np.float64)
        return cls(indices(matrix.indptr), indices(matrix.indices), weight)
