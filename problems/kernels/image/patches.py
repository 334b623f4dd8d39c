"""A spot as two short factors, and the loops over the patch of pixels that it reaches.

`bell` holds the Gaussian at 0, 1, 2, ... pixels from its centre; its length is a patch's side.
Unsigned indices spare the inner loops a test for negative ones, and cost less than a view of a row.
"""

import math

import numpy as np

from problems.arrays import Array, Indices
from problems.kernels.image.compiling import compiled


@compiled()
def place(x: float, size: int, sigma: float, bell: Array, factors: Array) -> int:
    """Fill in the factor and its two derivatives (3, side) on one axis; give its first pixel."""
    length, curvature = min(len(bell), size), 1 / sigma**2
    start = max(min(int(min(max(x - 0.5 * len(bell) + 1, 0.0), size)), size - length), 0)
    middle = min(max(int(x + 0.5) - start, 0), length - 1)
    offset = x - (start + middle)
    if abs(offset) <= 1:  # two exponentials serve the whole factor
        ratio, first = math.exp(offset * curvature), math.exp(-0.5 * offset**2 * curvature)
        power = first
        for j in range(middle, length):
            factors[0, j], power = power * bell[j - middle], power * ratio
        power, ratio = first, 1 / ratio
        for j in range(middle - 1, -1, -1):
            power *= ratio
            factors[0, j] = power * bell[middle - j]
    else:
        for j in range(length):
            factors[0, j] = math.exp(-0.5 * (x - start - j) ** 2 * curvature)
    for j in range(length):
        slope = (start + j - x) * curvature
        factors[1, j] = slope * factors[0, j]
        factors[2, j] = (slope * slope - curvature) * factors[0, j]
    return start


@compiled()
def add_patch(
    image: Array, top: int, left: int, rows: int, columns: int, weight: float, factors: Array
) -> None:
    """`factors` (2, 3, side) are those of the two axes."""
    first = np.uint64(left)
    for r in range(rows):
        row, height = np.uint64(top + r), weight * factors[0, 0, r]
        for c in range(np.uint64(columns)):
            image[row, first + c] += height * factors[1, 0, c]


@compiled()
def patch_jet(
    image: Array, top: int, left: int, rows: int, columns: int, factors: Array, jet: Array
) -> None:
    value = down = across = down_down = down_across = across_across = 0.0
    first = np.uint64(left)
    for r in range(rows):
        row, a, b, c = np.uint64(top + r), 0.0, 0.0, 0.0
        for j in range(np.uint64(columns)):
            pixel = image[row, first + j]
            a += pixel * factors[1, 0, j]
            b += pixel * factors[1, 1, j]
            c += pixel * factors[1, 2, j]
        height, slope = factors[0, 0, r], factors[0, 1, r]
        value, across, across_across = (
            value + height * a,
            across + height * b,
            across_across + height * c,
        )
        down, down_across = down + slope * a, down_across + slope * b
        down_down += factors[0, 2, r] * a
    jet[0], jet[1], jet[2], jet[3] = value, down, across, down_down
    jet[4], jet[5], jet[6] = down_across, down_across, across_across


@compiled()
def overlap(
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
def pair_block(
    factors: Array, corners: Indices, i: int, j: int, rows: int, columns: int, block: Array
) -> None:
    """The inner products (3, 3) of the values and gradients of two spots."""
    a, b, c, d = overlap(factors[i, 0], factors[j, 0], corners[j, 0] - corners[i, 0], rows)
    e, f, g, h = overlap(factors[i, 1], factors[j, 1], corners[j, 1] - corners[i, 1], columns)
    block[0, 0], block[0, 1], block[0, 2] = a * e, b * e, a * f
    block[1, 0], block[1, 1], block[1, 2] = c * e, d * e, c * f
    block[2, 0], block[2, 1], block[2, 2] = a * g, b * g, a * h


@compiled()
def weighted_block(
    factors: Array, corners: Indices, i: int, j: int, weights: Array, block: Array
) -> None:
    """`pair_block`, with the pixels weighted."""
    side, block[:] = factors.shape[3], 0.0
    top, left = max(corners[i, 0], corners[j, 0]), max(corners[i, 1], corners[j, 1])
    bottom = min(min(corners[i, 0], corners[j, 0]) + side, weights.shape[0])
    right = min(min(corners[i, 1], corners[j, 1]) + side, weights.shape[1])
    mine, theirs = (
        factors[i, 1, :, left - corners[i, 1] :],
        factors[j, 1, :, left - corners[j, 1] :],
    )
    for r in range(top, bottom):
        e = f = g = h = 0.0
        for c in range(right - left):
            value, slope = weights[r, left + c] * mine[0, c], weights[r, left + c] * mine[1, c]
            e, f = e + value * theirs[0, c], f + value * theirs[1, c]
            g, h = g + slope * theirs[0, c], h + slope * theirs[1, c]
        a, b = factors[i, 0, 0, r - corners[i, 0]], factors[i, 0, 1, r - corners[i, 0]]
        p, q = factors[j, 0, 0, r - corners[j, 0]], factors[j, 0, 1, r - corners[j, 0]]
        for row, (height, flat, tilted) in enumerate(((a, e, f), (b, e, f), (a, g, h))):
            block[row, 0] += height * p * flat
            block[row, 1] += height * q * flat
            block[row, 2] += height * p * tilted


@compiled()
def is_weighted(weights: Array, top: int, left: int, rows: int, columns: int) -> bool:
    """Whether a patch has a weight other than 1. Empty `weights` are all 1."""
    first, others = np.uint64(left), 0
    for r in range(rows if weights.size else 0):
        for c in range(np.uint64(columns)):
            others += weights[np.uint64(top + r), first + c] != 1
    return others > 0


@compiled("matrix f8 const_vector const_matrix const_vector")
def spread(image: Array, sigma: float, bell: Array, points: Array, weights: Array) -> None:
    """Add the spots to an image."""
    (height, width), factors = image.shape, np.empty((2, 3, len(bell)))
    rows, columns = min(len(bell), height), min(len(bell), width)
    for i in range(len(points)):
        if weights[i] != 0:
            top = place(points[i, 0], height, sigma, bell, factors[0])
            left = place(points[i, 1], width, sigma, bell, factors[1])
            add_patch(image, top, left, rows, columns, weights[i], factors)


@compiled("const_matrix f8 const_vector const_matrix")
def gather(image: Array, sigma: float, bell: Array, points: Array) -> Array:
    """The jets (n, 7) of the image's correlation with a spot."""
    (height, width), factors = image.shape, np.empty((2, 3, len(bell)))
    rows, columns, jets = min(len(bell), height), min(len(bell), width), np.empty((len(points), 7))
    for i in range(len(points)):
        top = place(points[i, 0], height, sigma, bell, factors[0])
        left = place(points[i, 1], width, sigma, bell, factors[1])
        patch_jet(image, top, left, rows, columns, factors, jets[i])
    return jets


@compiled("i8 i8 f8 const_vector const_matrix const_indices const_indices const_matrix")
def blocks(
    height: int,
    width: int,
    sigma: float,
    bell: Array,
    points: Array,
    first: Indices,
    second: Indices,
    weights: Array,
) -> Array:
    """`pair_block` for each pair, with the pixels weighted unless `weights` is empty."""
    factors, corners = (
        np.empty((len(points), 2, 3, len(bell))),
        np.empty((len(points), 2), np.int64),
    )
    for i in range(len(points)):
        corners[i, 0] = place(points[i, 0], height, sigma, bell, factors[i, 0])
        corners[i, 1] = place(points[i, 1], width, sigma, bell, factors[i, 1])
    rows, columns, found = (
        min(len(bell), height),
        min(len(bell), width),
        np.empty((len(first), 3, 3)),
    )
    weighted = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        weighted[i] = is_weighted(weights, corners[i, 0], corners[i, 1], rows, columns)
    for pair in range(len(first)):
        i, j = first[pair], second[pair]
        if weighted[i] and weighted[j]:
            weighted_block(factors, corners, i, j, weights, found[pair])
        else:
            pair_block(factors, corners, i, j, rows, columns, found[pair])
    return found
