"""The rectangle of an image that a few spots reach."""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from harness.fitting.estimation.observations import Observations
from problems.arrays import Array


@functools.cache
def compiled_loops() -> Any:
    """Numba is slow to import, and curves do not need it."""
    from harness.fitting.estimation.spots import loops

    return loops


@functools.cache
def compiled_local_refit() -> Any:
    """A few spots are refitted all together, and need not wait for this to compile."""
    from harness.fitting.estimation.spots import local_refit

    return local_refit


class Cutout:
    """The pixels within `widths` of any spot. A spot less `corner` is in its coordinates."""

    def __init__(self, grid: tuple[int, ...], spots: Array, widths: float) -> None:
        radii = widths * np.exp(spots[:, 3:])
        top, left = (max(math.ceil(x), 0) for x in (spots[:, 1:3] - radii).min(axis=0).tolist())
        bottom, right = (math.ceil(x) for x in (spots[:, 1:3] + radii).max(axis=0).tolist())
        self._grid, self._pixels = grid, (..., slice(top, bottom), slice(left, right))
        self.corner: Array = np.array([0.0, top, left, 0.0])

    def of(self, vectors: Array) -> Array:
        """A copy (..., rows, columns) of its part of flat images (..., m)."""
        images = vectors.reshape(*vectors.shape[:-1], *self._grid)
        return np.array(images[self._pixels], dtype=float, order="C")

    def observations(self, data: Observations) -> Observations:
        """Flat, and without places."""
        y, weights = self.of(data.y).ravel(), self.of(data.weights).ravel()
        return replace(data, places=np.empty((0, len(y))), y=y, weights=weights, grid=None)

    def plus(self, image: Array, spots: Array) -> Array:
        """An image of its own size, with spots added to it."""
        total = image.copy()
        compiled_local_refit().add_reaching(total, np.ascontiguousarray(spots), self.corner)
        return total
