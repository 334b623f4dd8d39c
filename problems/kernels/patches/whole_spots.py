"""The loops of `loops` for a spot that is no product, whose table holds every pixel."""

import numpy as np

from problems.arrays import Array, Indices
from problems.kernels.patches.compiling import compiled

Located = tuple[int, int, int, float]


@compiled()
def _powers(table: Array, s: float, t: float) -> Array:
    """The table's terms (6, terms), with their first and second derivatives by the point."""
    terms, rate = table.shape[2], 2.0 * len(table)
    plain, found = np.zeros((2, 3, 16)), np.empty((6, terms))
    plain[0, 0, 0] = plain[1, 0, 0] = 1.0
    for k in range(1, 16):
        for axis, x in enumerate((s, t)):
            plain[axis, 0, k] = x * plain[axis, 0, k - 1]
            plain[axis, 1, k] = k * rate * plain[axis, 0, k - 1]
            plain[axis, 2, k] = k * rate * plain[axis, 1, k - 1]
    a = b = 0
    for k in range(terms):
        for row, (down, across) in enumerate(((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))):
            found[row, k] = plain[0, down, a] * plain[1, across, b]
        a, b = (a - 1, b + 1) if a else (b + 1, 0)
    return found


@compiled()
def fill(table: Array, down: Located, across: Located, depth: int, stamp: Array) -> None:
    side, powers, terms = len(stamp), _powers(table, down[3], across[3]), table[down[2], across[2]]
    pixels, lag = np.zeros((3, side * side)), across[1]
    for k in range(len(terms)):
        line, value, by_row, by_column = terms[k], powers[0, k], powers[1, k], powers[2, k]
        if depth == 1:
            for j in range(np.uint64(side * side)):
                pixels[0, j] += value * line[j]
        else:
            for j in range(np.uint64(side * side)):
                pixels[0, j] += value * line[j]
                pixels[1, j] += by_row * line[j]
                pixels[2, j] += by_column * line[j]
    if down[1] or lag:
        stamp[:] = 0.0
    for r in range(max(-down[1], 0), min(side, side - down[1])):
        source, target = np.uint64((r + down[1]) * side + max(lag, 0)), np.uint64(max(-lag, 0))
        for k in range(depth):
            for c in range(np.uint64(max(side - abs(lag), 0))):
                stamp[r, k, target + c] = pixels[k, source + c]


@compiled()
def correlate(
    table: Array, down: Located, across: Located, side: int, image: Array, jet: Array
) -> None:
    top, left, window = down[0] - down[1], across[0] - across[1], np.zeros(side * side)
    count = np.uint64(max(min(side, image.shape[1] - left) - max(-left, 0), 0))
    for r in range(max(-top, 0), min(side, image.shape[0] - top)):
        row, source, target = (
            np.uint64(top + r),
            np.uint64(max(left, 0)),
            np.uint64(r * side + max(-left, 0)),
        )
        for c in range(count):
            window[target + c] = image[row, source + c]
    terms, powers, jet[:] = table[down[2], across[2]], _powers(table, down[3], across[3]), 0.0
    for k in range(len(terms)):
        line, moment = terms[k], 0.0
        for j in range(np.uint64(side * side)):
            moment += line[j] * window[j]
        for entry, row_of_powers in enumerate((0, 1, 2, 3, 4, 4, 5)):
            jet[entry] += moment * powers[row_of_powers, k]


@compiled()
def pair_block(
    stamps: Array,
    corners: Indices,
    i: int,
    j: int,
    rows: int,
    columns: int,
    weights: Array,
    is_weighted: bool,
    block: Array,
) -> None:
    top, left = max(corners[i, 0], corners[j, 0]), max(corners[i, 1], corners[j, 1])
    count = np.uint64(max(min(corners[i, 1], corners[j, 1]) + columns - left, 0))
    first, second = np.uint64(left - corners[i, 1]), np.uint64(left - corners[j, 1])
    a = b = c = d = e = f = g = h = k = 0.0
    for r in range(top, min(corners[i, 0], corners[j, 0]) + rows):
        mine, theirs = stamps[i, r - corners[i, 0]], stamps[j, r - corners[j, 0]]
        for n in range(count):
            weight = weights[np.uint64(r), np.uint64(left) + n] if is_weighted else 1.0
            u, v, w = theirs[0, second + n], theirs[1, second + n], theirs[2, second + n]
            x, y, z = (
                weight * mine[0, first + n],
                weight * mine[1, first + n],
                weight * mine[2, first + n],
            )
            a, b, c, d, e, f = a + x * u, b + x * v, c + x * w, d + y * u, e + y * v, f + y * w
            g, h, k = g + z * u, h + z * v, k + z * w
    for entry, product in enumerate((a, b, c, d, e, f, g, h, k)):
        block[entry // 3, entry % 3] = product
