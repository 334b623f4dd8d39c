"""A square root of the inverse of I + R^T R, for rows R of any shape."""

import numpy as np
from scipy.linalg import lapack

from problems.arrays import Array


class Whitening:
    """M with M^T M (I + rows^T rows) = I, from a factor on the smaller side of `rows`."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows if len(rows) < rows.shape[1] else None
        square = rows.T @ rows if self._rows is None else rows @ rows.T
        square.ravel()[:: len(square) + 1] += 1
        self._root, failed = lapack.dpotrf(square.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("rounding has swamped the identity")
        # Andrews' square root: M = I - rows^T (root + I)^-T root^-1 rows.
        self._shifted = self._root if self._rows is None else self._root + np.eye(len(rows))

    def times(self, vectors: Array) -> Array:
        if self._rows is None:
            return _solved(self._root, vectors)
        inner = _solved(self._shifted, _solved(self._root, self._rows @ vectors), transposed=True)
        return vectors - self._rows.T @ inner

    def transposed_times(self, vector: Array) -> Array:
        if self._rows is None:
            return _solved(self._root, vector, transposed=True)
        inner = _solved(self._root, _solved(self._shifted, self._rows @ vector), transposed=True)
        return vector - self._rows.T @ inner


def _solved(lower: Array, vectors: Array, transposed: bool = False) -> Array:
    return lapack.dtrtrs(lower, vectors, 1, transposed)[0] if len(lower) else vectors
