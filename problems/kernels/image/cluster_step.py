"""The damped Newton step of a few spots, as algorithms/parts/damped_newton.py has it for all.

Each spot has `size` unknowns: its change of weight and, if it slides, its weight times its move.
"""

import math

import numpy as np

from problems.arrays import EPSILON, Array, Mask
from problems.kernels.image.compiling import compiled

MAX_PINS = 6
MAX_MOVE = 0.8  # in sigmas
NEGATIVE_BEND = 0.3  # the share of a bend of the wrong sign that the convex model keeps


@compiled()
def _newton(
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


@compiled()
def add_bends(
    hessian: Array, at: int, jet: Array, weight: float, convex: bool, stiffness: float
) -> None:
    """-hess p / w, with the directions in which |p| is not concave turned round if `convex`."""
    a, b, c = -jet[3] / weight, -jet[4] / weight, -jet[6] / weight
    if convex:
        middle, radius = 0.5 * (a + c), math.hypot(0.5 * (a - c), b)
        high, low = middle + radius, middle - radius
        high, low = max(high, -NEGATIVE_BEND * high), max(low, -NEGATIVE_BEND * low)
        share = 0.5 * (high - low) / radius if radius > 0 else 0.0
        a, c = 0.5 * (high + low) + share * (a - middle), 0.5 * (high + low) + share * (c - middle)
        b *= share
    hessian[at, at] += a + stiffness / abs(weight)
    hessian[at + 1, at + 1] += c + stiffness / abs(weight)
    hessian[at, at + 1] += b
    hessian[at + 1, at] += b


@compiled()
def propose(
    hessian: Array,
    descent: Array,
    movable: Mask,
    atoms: Array,
    size: int,
    box: Array,
    sigma: float,
    trial: Array,
    lower: Array,
) -> float:
    """Fill in `trial` like `atoms`, with rows (weight, x, y, sign), and give the promised gain.

    What would cross zero or a bound is pinned there, and the rest make up for it. NaN says that
    the model is not convex.
    """
    count = size * len(atoms)
    free, step = movable[:count].copy(), np.zeros(count)
    for i in range(len(atoms)):
        for k in range(4):
            trial[i, k] = atoms[i, k]
    for _ in range(MAX_PINS):
        if not _newton(hessian, descent, free, count, step, lower):
            return np.nan
        pins = 0
        for i in range(len(atoms)):
            trial[i, 0] = atoms[i, 0] + step[size * i]
            if free[size * i] and trial[i, 0] * atoms[i, 3] <= EPSILON * abs(atoms[i, 0]):
                for k in range(size):
                    free[size * i + k], step[size * i + k] = False, 0.0
                trial[i, 0], step[size * i], pins = 0.0, -atoms[i, 0], pins + 1
        has_deaths = pins > 0
        for i in range(len(atoms)):
            for k in range(1, size):
                if free[size * i + k]:
                    low = max(box[0, k - 1], atoms[i, k] - MAX_MOVE * sigma)
                    high = min(box[1, k - 1], atoms[i, k] + MAX_MOVE * sigma)
                    wanted = atoms[i, k] + step[size * i + k] / trial[i, 0]
                    trial[i, k] = min(max(wanted, low), high)
                    if trial[i, k] != wanted and not has_deaths:
                        free[size * i + k], pins = False, pins + 1
                        step[size * i + k] = (trial[i, k] - atoms[i, k]) * trial[i, 0]
        if not pins:
            break
    promise = 0.0
    for i in range(count):
        bend = 0.0
        for j in range(count):
            bend += hessian[i, j] * step[j]
        promise += step[i] * (descent[i] - 0.5 * bend)
    return promise
