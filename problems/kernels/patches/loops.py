"""The loops over the patch of pixels that a spot reaches, which is moved to lie inside the image.

A spot's *stamp* is its two factors with their two derivatives (2, 3, side), if its table has three
axes. Otherwise it is its rows with their two slopes (side, 3, side). Each kind is compiled apart.
Unsigned indices spare the inner loops a test for negative ones, and cost less than a view of a row.
"""

import numpy as np

from problems.arrays import Array, Indices
from problems.kernels.any_spot import loops as whole_spots
from problems.kernels.any_spot.loops import locate
from problems.kernels.patches.compiling import compiled
from problems.kernels.patches.tables import FACTOR_TERMS

Pair = tuple[int, int]


@compiled()
def _factor(table: Array, axis: int, x: float, size: int, stamp: Array) -> int:
    cells, side = len(table) // 2, table.shape[2]
    start, lag, cell, t = locate(x, size, side, cells)
    if lag:
        stamp[axis] = 0.0
    row, own = np.uint64(axis * cells + cell), np.uint64(axis)
    source, target = np.uint64(max(lag, 0)), np.uint64(max(-lag, 0))
    for j in range(np.uint64(max(side - abs(lag), 0))):
        value = slope = bend = 0.0
        for k in range(FACTOR_TERMS - 1, -1, -1):
            bend = bend * t + slope
            slope = slope * t + value
            value = value * t + table[row, k, source + j]
        stamp[own, 0, target + j], stamp[own, 1, target + j] = value, 2 * cells * slope
        stamp[own, 2, target + j] = 8 * cells**2 * bend
    return start


@compiled()
def new_stamps(table: Array, layout: Indices, count: int) -> Array:
    return np.empty((count, 2 if table.ndim == 3 else layout[0], 3, layout[0]))


@compiled()
def place(
    table: Array, layout: Indices, x: float, y: float, shape: Pair, depth: int, stamp: Array
) -> Pair:
    """Fill in the stamp, or with `depth` 1 at least its values; give the patch's corner."""
    if table.ndim == 3:
        return _factor(table, 0, x, shape[0], stamp), _factor(table, 1, y, shape[1], stamp)
    down = locate(x, shape[0], len(stamp), len(table))
    across = locate(y, shape[1], len(stamp), len(table))
    whole_spots.fill(table, layout, down, across, depth, stamp)
    return down[0], across[0]


@compiled()
def add_patch(table: Array, image: Array, top: int, left: int, weight: float, stamp: Array) -> None:
    first, side = np.uint64(left), stamp.shape[2]
    for r in range(min(side, image.shape[0])):
        row = np.uint64(top + r)
        height, line = (weight * stamp[0, 0, r], 1) if table.ndim == 3 else (weight, r)
        for c in range(np.uint64(min(side, image.shape[1]))):
            image[row, first + c] += height * stamp[np.uint64(line), 0, c]


@compiled()
def look(
    table: Array, layout: Indices, image: Array, x: float, y: float, stamp: Array, jet: Array
) -> Pair:
    """Fill in the jet of the image's correlation with a spot, and a stamp of factors too."""
    (height, width), side = image.shape, stamp.shape[2]
    if table.ndim == 4:
        rows, columns = locate(x, height, side, len(table)), locate(y, width, side, len(table))
        moments = whole_spots.moments_of(table, layout, rows, columns, image)
        whole_spots.jet_of(table, moments, rows[3], columns[3], jet)
        return rows[0], columns[0]
    top, left = place(table, layout, x, y, (height, width), 3, stamp)
    value = down = across = down_down = down_across = across_across = 0.0
    for r in range(min(side, height)):
        row, first, a, b, c = np.uint64(top + r), np.uint64(left), 0.0, 0.0, 0.0
        for j in range(np.uint64(min(side, width))):
            pixel = image[row, first + j]
            a = a + pixel * stamp[1, 0, j]
            b = b + pixel * stamp[1, 1, j]
            c = c + pixel * stamp[1, 2, j]
        level, slope = stamp[0, 0, r], stamp[0, 1, r]
        value = value + level * a
        across = across + level * b
        across_across = across_across + level * c
        down, down_across = down + slope * a, down_across + slope * b
        down_down += stamp[0, 2, r] * a
    jet[0], jet[1], jet[2], jet[3] = value, down, across, down_down
    jet[4], jet[5], jet[6] = down_across, down_across, across_across
    return top, left


@compiled()
def _overlap(
    first: Array, second: Array, lag: int, length: int
) -> tuple[float, float, float, float]:
    """On one axis, the inner products of two factors and their slopes; the second starts later."""
    a = b = c = d = 0.0
    mine, theirs, count = max(lag, 0), max(-lag, 0), max(length - abs(lag), 0)
    f, f1 = first[0, mine : mine + count], first[1, mine : mine + count]
    g, g1 = second[0, theirs : theirs + count], second[1, theirs : theirs + count]
    for j in range(count):
        a, b, c, d = a + f[j] * g[j], b + f[j] * g1[j], c + f1[j] * g[j], d + f1[j] * g1[j]
    return a, b, c, d


@compiled()
def _weighted_block(
    stamps: Array, corners: Indices, i: int, j: int, weights: Array, block: Array
) -> None:
    side, block[:] = stamps.shape[3], 0.0
    top, left = max(corners[i, 0], corners[j, 0]), max(corners[i, 1], corners[j, 1])
    bottom = min(min(corners[i, 0], corners[j, 0]) + side, weights.shape[0])
    right = min(min(corners[i, 1], corners[j, 1]) + side, weights.shape[1])
    mine, theirs = stamps[i, 1, :, left - corners[i, 1] :], stamps[j, 1, :, left - corners[j, 1] :]
    for r in range(top, bottom):
        e = f = g = h = 0.0
        for c in range(right - left):
            value, slope = weights[r, left + c] * mine[0, c], weights[r, left + c] * mine[1, c]
            e, f = e + value * theirs[0, c], f + value * theirs[1, c]
            g, h = g + slope * theirs[0, c], h + slope * theirs[1, c]
        a, b = stamps[i, 0, 0, r - corners[i, 0]], stamps[i, 0, 1, r - corners[i, 0]]
        p, q = stamps[j, 0, 0, r - corners[j, 0]], stamps[j, 0, 1, r - corners[j, 0]]
        for row, (height, flat, tilted) in enumerate(((a, e, f), (b, e, f), (a, g, h))):
            block[row, 0] += height * p * flat
            block[row, 1] += height * q * flat
            block[row, 2] += height * p * tilted


@compiled()
def pair_block(
    table: Array,
    stamps: Array,
    corners: Indices,
    i: int,
    j: int,
    shape: Pair,
    weights: Array,
    is_weighted: bool,
    block: Array,
) -> None:
    """The inner products (3, 3) of the values and gradients of two spots."""
    rows, columns = min(stamps.shape[3], shape[0]), min(stamps.shape[3], shape[1])
    if table.ndim == 4:
        whole_spots.pair_block(stamps, corners, i, j, rows, columns, weights, is_weighted, block)
    elif is_weighted:
        _weighted_block(stamps, corners, i, j, weights, block)
    else:
        a, b, c, d = _overlap(stamps[i, 0], stamps[j, 0], corners[j, 0] - corners[i, 0], rows)
        e, f, g, h = _overlap(stamps[i, 1], stamps[j, 1], corners[j, 1] - corners[i, 1], columns)
        block[0, 0], block[0, 1], block[0, 2] = a * e, b * e, a * f
        block[1, 0], block[1, 1], block[1, 2] = c * e, d * e, c * f
        block[2, 0], block[2, 1], block[2, 2] = a * g, b * g, a * h


@compiled()
def has_weights(weights: Array, top: int, left: int, side: int) -> bool:
    """Whether a patch has a weight other than 1. Empty `weights` are all 1."""
    first, others = np.uint64(left), 0
    for r in range(min(side, weights.shape[0])):
        for c in range(np.uint64(min(side, weights.shape[1]))):
            others += weights[np.uint64(top + r), first + c] != 1
    return others > 0


def _spread(image: Array, table: Array, layout: Indices, points: Array, weights: Array) -> None:
    """Add the spots to an image."""
    stamp, (height, width) = new_stamps(table, layout, 1)[0], image.shape
    for i in range(len(points)):
        if weights[i] != 0:
            top, left = place(table, layout, points[i, 0], points[i, 1], (height, width), 1, stamp)
            add_patch(table, image, top, left, weights[i], stamp)


def _gather(image: Array, table: Array, layout: Indices, points: Array) -> Array:
    stamp, jets = new_stamps(table, layout, 1)[0], np.empty((len(points), 7))
    if table.ndim == 4:
        whole_spots.gather(table, layout, image, points, jets)
        return jets
    for i in range(len(points)):
        look(table, layout, image, points[i, 0], points[i, 1], stamp, jets[i])
    return jets


def _blocks(
    table: Array, layout: Indices, points: Array, pairs: Indices, shape: Pair, weights: Array
) -> Array:
    """`pair_block` for each pair, with the pixels weighted unless `weights` is empty."""
    stamps, corners = new_stamps(table, layout, len(points)), np.empty((len(points), 2), np.int64)
    weighted, found = np.empty(len(points), np.bool_), np.empty((len(pairs), 3, 3))
    for i in range(len(points)):
        top, left = place(table, layout, points[i, 0], points[i, 1], shape, 3, stamps[i])
        corners[i, 0] = top
        corners[i, 1] = left
        weighted[i] = has_weights(weights, top, left, layout[0])
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        both = weighted[i] and weighted[j]
        pair_block(table, stamps, corners, i, j, shape, weights, both, found[pair])
    return found


class Loops:
    """Compiled for the tables of one kind."""

    def __init__(self, axes: int) -> None:
        spot = f"const_table{axes} const_indices const_matrix"
        self.spread = compiled(f"matrix {spot} const_vector")(_spread)
        self.gather = compiled(f"const_matrix {spot}")(_gather)
        self.blocks = compiled(f"{spot} const_pairs i8,i8 const_matrix")(_blocks)
