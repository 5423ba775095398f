"""Finds the equal ones among many sets."""

import numpy as np

from mabi_dist.kernels.arrays import Integers, Sparse
from mabi_dist.kernels.streams import output, stream_key


def distinct_rows(matrix: Sparse) -> tuple[Integers, Integers]:
    """The first row with each set of columns, and which of those each row matches.

    Sets are compared by a 128-bit sum of random labels.
    """
    columns = np.arange(matrix.shape[1], dtype=np.uint64)
    labels = (output(stream_key("sets", half), columns) for half in (0, 1))
    low, high = (np.add.reduceat(label[matrix.indices], matrix.indptr[:-1]) for label in labels)
    order = np.lexsort((low, high))
    new = np.append(True, (np.diff(low[order]) | np.diff(high[order])) != 0)
    match = np.empty_like(order)
    match[order] = np.cumsum(new) - 1
    return order[new], match
