"""Spots on an image: their prediction, their normal equations, and the refit of a few of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.observations import Observations
from harness.fitting.estimation.spots.cutout import Cutout, compiled_local_refit, compiled_loops
from problems.arrays import TINY, Array, Indices

FEW_SPOTS = 10
FAR = 0.2  # of a height or a width


def _contiguous(array: Array) -> Array:
    return np.ascontiguousarray(array, dtype=float)


class SpotDesign:
    def __init__(self, grid: tuple[int, ...]) -> None:
        self._grid, self._loops = grid, compiled_loops()

    def _image(self, vector: Array) -> Array:
        return _contiguous(vector).reshape(self._grid)

    def predict(self, spots: Array) -> Array:
        image = np.zeros(self._grid)
        self._loops.add_spots(image, _contiguous(spots))
        return image.ravel()

    def against(self, spots: Array, places: Indices, count: int, vectors: Array) -> Array:
        """The products (count, k) of vectors with the derivative by each of `count` unknowns.

        `places` (n, 4) say which unknown each parameter is, or -1.
        """
        spots, bins = _contiguous(spots), places.ravel() + 1
        sums = (self._loops.against(self._image(vector), spots).ravel() for vector in vectors)
        return np.array([np.bincount(bins, part, count + 1)[1:] for part in sums], dtype=float).T

    def add_inner(self, matrix: Array, spots: Array, places: Indices, precision: Array) -> None:
        """Add those derivatives' products with each other."""
        by_width = bool((places[:, 3] >= 0).any())
        self._loops.add_inner(
            matrix, self._image(precision), _contiguous(spots), places.ravel(), by_width
        )

    def sparse_inner(self, spots: Array, places: Indices, count: int, precision: Array) -> Any:
        by_width, order = bool((places[:, 3] >= 0).any()), np.argsort(spots[:, 1])
        pairs, blocks = self._loops.inner(
            self._image(precision), _contiguous(spots[order]), by_width
        )
        size, (first, second) = 4 if by_width else 3, order[pairs.T]
        blocks[first == second] /= 2
        places = places.astype(np.int32)  # SciPy keeps the type of the indices
        rows, columns = np.broadcast_arrays(places[first, :size, None], places[second, None, :size])
        half = sparse.csr_array(
            (blocks[:, :size, :size].ravel(), (rows.ravel(), columns.ravel())), shape=(count, count)
        )
        return half + half.T


def refitted_locally(
    shape: Bump,
    data: Observations,
    mean_in: Callable[[Cutout], Array],
    before: Array,
    start: Array,
    own: int,
    enough: float,
) -> Array:
    """The spots `start`, refitted to the pixels round them, in the place of `before` in a mean."""
    assert data.grid
    cutout = Cutout(data.grid, np.concatenate([before, start]), shape.core)
    y, weights, corner = cutout.of(data.y), cutout.of(data.weights), cutout.corner
    offset = cutout.plus(mean_in(cutout), before * [-1, 1, 1, 1])
    bounds = np.array([shape.lower, shape.upper]) - corner
    spots = compiled_local_refit().descend(
        y, weights, data.are_counts, offset, bounds, own, enough, _contiguous(start - corner)
    )
    refitted: Array = np.minimum(np.maximum(spots + corner, shape.lower), shape.upper)
    return refitted


def mended(
    shape: Bump, data: Observations, mean: Array, old: Array, new: Array, own: int, enough: float
) -> Array:
    """The spots `new` of a step from `old`, with each that it took far refitted by itself.

    A close pair spoils a step that is right for all others, and must not hold them back.
    """
    assert data.grid
    units = shape.step_limits(old)
    units[:, 0] = np.abs(old[:, 0]) + TINY
    lengths = (np.abs(new - old) / units)[:, :own].max(axis=1, initial=0.0)
    is_far = lengths > FAR
    if len(old) <= FEW_SPOTS or not 0 < np.count_nonzero(is_far) <= len(old) / 3:
        return new
    spots, starts, image = new.copy(), new.copy(), mean.reshape(data.grid).copy()
    starts[:, :own] = old[:, :own]
    for spot in np.argsort(-lengths)[: np.count_nonzero(is_far)]:
        if is_far[spot]:
            near = shape.near(starts, starts[[spot]])
            before = spots[near]
            spots[near] = starts[near] = after = refitted_locally(
                shape,
                data,
                lambda cutout: cutout.of(image.ravel()),
                before,
                starts[near],
                own,
                enough,
            )
            compiled_loops().add_spots(image, np.concatenate([after, before * [-1, 1, 1, 1]]))
            is_far[near] = False
    return spots
