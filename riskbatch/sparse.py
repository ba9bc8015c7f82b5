"""Small sparse matrices, built straight in their row format, which is several times quicker."""

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats, Ints


def from_cells(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
    """No cell may be given twice."""
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
    return csr_array((values[order], columns[order], starts), shape)


def diagonal(values: Floats) -> csr_array:
    n = len(values)
    return csr_array((values, np.arange(n), np.arange(n + 1)), (n, n))


def block_diagonal(first: csr_array, second: csr_array) -> csr_array:
    columns = np.append(first.indices, second.indices + first.shape[1])
    starts = np.append(first.indptr, second.indptr[1:] + first.indptr[-1])
    shape = tuple(np.add(first.shape, second.shape))
    return csr_array((np.append(first.data, second.data), columns, starts), shape)
