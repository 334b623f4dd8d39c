"""The one small linear solve of the compiled loops, where a call to LAPACK would cost more."""

import math

import numpy as np

from problems.arrays import Array, Mask
from problems.kernels.patches.compiling import compiled


@compiled()
def solve_free(
    hessian: Array, descent: Array, free: Mask, count: int, step: Array, lower: Array
) -> bool:
    """Minimise the model over the free entries of `step`, by Cholesky's method if it is convex."""
    places, rest, size = np.empty(count, np.int64), np.empty(count), 0
    for i in range(count):
        if free[i]:
            places[size], size, step[i] = i, size + 1, 0.0
    for a in range(size):
        row, mine = hessian[places[a]], lower[a]
        total = descent[places[a]]
        for j in range(count if size < count else 0):
            total -= row[j] * step[j]
        for b in range(a + 1):
            entry, theirs = row[places[b]], lower[b]
            for c in range(b):
                entry -= mine[c] * theirs[c]
            if b < a:
                mine[b] = entry * theirs[b]
                total -= mine[b] * rest[b]
            elif entry > 0:
                mine[a] = 1 / math.sqrt(entry)  # the diagonal is held inverted
            else:
                return False
        rest[a] = total * mine[a]
    for a in range(size - 1, -1, -1):
        step[places[a]] = found = rest[a] * lower[a, a]
        for b in range(a):
            rest[b] -= lower[a, b] * found
    return True
