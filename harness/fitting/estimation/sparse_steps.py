"""Sparse normal equations with a unit diagonal, solved at a cost in proportion to their size."""

from typing import Any

import numpy as np
from scipy import sparse

from problems.arrays import Array, Indices, Mask

NEGLIGIBLE = 1e-10  # a correlation that only fills the factor
LINKED = 0.1  # the correlation that puts two components into one cluster
MANY_UNKNOWNS = 2000
ACCURACY, MAX_ITERATIONS = 1e-6, 100


def _factor(matrix: Any) -> Any:
    """Of a symmetric matrix by rows, or None if that is singular."""
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None


def _only(matrix: Any, kept: Mask) -> Any:
    """The stored entries that are `kept`."""
    part = sparse.csr_array(
        (matrix.data * kept, matrix.indices, matrix.indptr), matrix.shape, copy=True
    )
    part.eliminate_zeros()
    return part


def _solve_directly(matrix: Any, vector: Array) -> Array | None:
    factor = _factor(_only(matrix, np.abs(matrix.data) >= NEGLIGIBLE))
    return None if factor is None else np.asarray(factor.solve(vector.T).T)


def _solve_by_clusters(matrix: Any, vector: Array, owners: Indices) -> Array | None:
    """Conjugate gradients, preconditioned by a factor of each cluster of correlated components."""
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import LinearOperator, cg

    strong, count = _only(matrix, np.abs(matrix.data) > LINKED).tocoo(), int(owners.max()) + 1
    first, second = owners[strong.row], owners[strong.col]
    is_local = (first >= 0) & (second >= 0)
    links = sparse.coo_array(
        (is_local[is_local], (first[is_local], second[is_local])), (count, count)
    )
    clusters = np.append(connected_components(links, directed=False)[1], -1)[owners]
    is_inside = clusters.repeat(np.diff(matrix.indptr)) == clusters[matrix.indices]
    if (factor := _factor(_only(matrix, is_inside))) is None:
        return None
    inverse = LinearOperator(matrix.shape, factor.solve, dtype=float)
    solutions, failures = zip(
        *(
            cg(matrix, one, rtol=ACCURACY, maxiter=MAX_ITERATIONS, M=inverse)
            for one in np.atleast_2d(vector)
        )
    )
    return None if any(failures) else np.reshape(solutions, vector.shape)


def solve_sparse(matrix: Any, vector: Array, owners: Indices | None) -> Array | None:
    """None if the matrix is singular.

    On an image the whole factor fills in, and its cost grows faster than the pixels. So clusters
    are tried first, given the `owners`: each unknown's component, or -1 for what all share.
    """
    solution = None
    if owners is not None and len(owners) >= MANY_UNKNOWNS:
        solution = _solve_by_clusters(matrix, vector, owners)
    return _solve_directly(matrix, vector) if solution is None else solution
