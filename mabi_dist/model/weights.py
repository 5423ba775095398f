"""Weights of interference that the user gives, as a sparse matrix."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from mabi_dist.kernels.arrays import Integers, Sparse

_CANCELLED = 1e-9
"""A row's sum that is at most this share of its absolute sum may be rounding error."""


@dataclass(frozen=True)
class Weights:
    """W before `direct`. Two are equal when their `digest` is, and only that is part of an id."""

    digest: str
    rows: Sparse = field(compare=False, repr=False)  # [N, N]: each sums to 1, and holds no zeros

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """The weights of a matrix, dense or sparse, that has no `unscalable_rows`."""
        from scipy import sparse

        rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        digest = hashlib.sha256(rows.data.data)
        for part in (rows.indptr, rows.indices):
            digest.update(part.astype(np.uint32).data)
        return cls(digest.hexdigest(), scaled_to_one(rows))

    @property
    def entries(self) -> int:
        return int(self.rows.nnz)


def unscalable_rows(matrix: Any) -> Integers:
    """The rows that no positive factor makes sum to 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.flatnonzero(~(matrix.sum(axis=1) > _CANCELLED * abs(matrix).sum(axis=1)))


def scaled_to_one(matrix: Sparse) -> Sparse:
    """The matrix, with each row divided in place by its sum."""
    matrix.data /= np.repeat(
        np.add.reduceat(matrix.data, matrix.indptr[:-1]), np.diff(matrix.indptr)
    )
    return matrix
