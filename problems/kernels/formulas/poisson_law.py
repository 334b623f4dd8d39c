"""The Poisson probabilities of some counts, with the mean as the position."""

import numpy as np
from scipy.special import gammaln, xlogy

from problems.arrays import Array, Axes, Indices
from problems.kernels.base import Kernel


class PoissonLaw(Kernel):
    """The derivative of the probability of k is that of k - 1 less that of k."""

    def __init__(self, counts: Indices) -> None:
        self.size, self.length_scale = len(counts), np.array([0.7])
        self._all = np.arange(counts.max() + 1.0)
        step = np.eye(len(self._all), k=1) - np.eye(len(self._all))
        self._derivatives = np.array([np.linalg.matrix_power(step, n)[:, counts] for n in range(4)])

    def _probabilities(self, means: Array) -> Array:
        probabilities: Array = np.exp(xlogy(self._all, means) - means - gammaln(self._all + 1))
        return probabilities

    def values(self, points: Array) -> Array:
        values: Array = self._probabilities(points) @ self._derivatives[0]
        return values

    def jets(self, points: Array) -> Array:
        jets: Array = (self._probabilities(points) @ self._derivatives[:3]).swapaxes(0, 1)
        return jets

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        # The probability of k is highest at the mean k.
        low, high = np.maximum(axes[0][:, None] - half_width, 0), axes[0][:, None] + half_width
        highest = self._probabilities(np.clip(self._all, low, high))
        bounds: Array = highest @ np.abs(self._derivatives[3] @ vector) * half_width**3
        return bounds
