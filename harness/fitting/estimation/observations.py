"""The samples of a fit, and the likelihood of a prediction for them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from problems.arrays import Array, Indices

LEAST_MEAN = 0.02  # counts; under it the Poisson variance is held, so that a mean may touch zero
EXACT = 1e-7  # noise under this share of the data's range is taken for rounding


@dataclass(frozen=True)
class Observations:
    """Values `y` (m,) at `places` (d, m), on a `grid` if they are a whole image.

    `weights` are inverse variances up to a common factor, and 0 for a masked sample. For counts
    they are further divided by the mean. That factor is at least `least_variance`.
    """

    places: Array
    y: Array
    weights: Array
    are_counts: bool
    least_variance: float
    grid: tuple[int, ...] | None = None

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.weights))

    def precision(self, mean: Array) -> Array:
        return self.weights / np.maximum(mean, LEAST_MEAN) if self.are_counts else self.weights

    def deviances(self, mean: Array) -> Array:
        """Twice each sample's loss of log-likelihood beside a perfect fit."""
        if not self.are_counts:
            return self.weights * (self.y - mean) ** 2
        held, counts = np.maximum(mean, LEAST_MEAN), np.maximum(self.y, LEAST_MEAN)
        poisson = 2 * (xlogy(self.y, counts / held) - counts + held)
        parabola = (self.y - np.minimum(mean, LEAST_MEAN)) ** 2
        parabola -= (self.y - np.minimum(self.y, LEAST_MEAN)) ** 2
        deviances: Array = self.weights * (poisson + parabola / LEAST_MEAN)
        return deviances

    def chi_square(self, mean: Array) -> float:
        return float(self.precision(mean) @ (self.y - mean) ** 2)

    def nearest(self, places: Array) -> Indices:
        """The sample at each of some places (n, d)."""
        if self.grid:
            pixels = tuple(places.T.round().astype(int))
            return np.asarray(np.ravel_multi_index(pixels, self.grid, "clip"))
        return self.between(np.arange(1.0 * len(self.y)), places).round().astype(np.intp)

    def between(self, values: Array, places: Array) -> Array:
        """Values at the samples, interpolated linearly to some places (n, d)."""
        from scipy import ndimage

        if self.grid:
            image = values.reshape(self.grid)
            return np.asarray(ndimage.map_coordinates(image, places.T, order=1, mode="nearest"))
        return np.interp(places[:, 0], self.places[0], values)

    def part(self, samples: Indices) -> "Observations":
        y, weights = self.y[samples], self.weights[samples]
        return replace(self, places=self.places[:, samples], y=y, weights=weights, grid=None)


def rounding_variance(y: Array, weights: Array) -> float:
    """What the digits that the data were written with explain, in the units of the weights."""
    y, noise = y[weights > 0], 0.0
    sample = y[:: 1 + len(y) // 1000]
    for decimals in range(12):
        if np.array_equal(sample.round(decimals), sample):
            noise = 10.0**-decimals / math.sqrt(12)
            break
    spread = float(np.ptp(y))
    noise = max(min(noise, 0.01 * spread), EXACT * spread, 1e-14 * float(np.abs(y).max()))
    return float(noise**2 * np.median(weights[weights > 0]))
