"""Decaying exponentials sampled at times t >= 0."""

import numpy as np

from problems.arrays import Array, Axes
from problems.kernels.base import Kernel


class Decay(Kernel):
    """exp(-rate * t), with the rate as the position."""

    def __init__(self, times: Array) -> None:
        self.times, self.size = times, len(times)
        self.length_scale = np.array([1 / times.max()])
        self._factors = (-times) ** np.arange(3)[:, None]

    def values(self, points: Array) -> Array:
        values: Array = np.exp(points * -self.times)
        return values

    def jets(self, points: Array) -> Array:
        jets: Array = self.values(points)[:, None] * self._factors
        return jets

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        slowest = axes[0][:, None] - half_width
        return self.adjoint(np.abs(vector) * (self.times * half_width) ** 3, slowest)


class LogDecay(Kernel):
    """exp(-exp(x) * t): the position is the rate's logarithm, for rates that span decades."""

    def __init__(self, times: Array) -> None:
        self.times, self.size = times, len(times)
        self.length_scale = np.array([0.5])

    def values(self, points: Array) -> Array:
        values: Array = np.exp(np.exp(points) * -self.times)
        return values

    def jets(self, points: Array) -> Array:
        exponents = np.exp(points) * -self.times
        values = np.exp(exponents)
        slopes = exponents * values
        return np.stack([values, slopes, slopes * (1 + exponents)], axis=1)

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        # With s = rate * t the third derivative is -(s^3 - 3 s^2 + s) exp(-s).
        bounds = []
        for centre in axes[0]:
            low, high = np.exp(centre + np.array([-half_width, half_width])) * self.times
            bounds.append(np.abs(vector) @ (high * (1 + high * (3 + high)) * np.exp(-low)))
        scaled: Array = np.array(bounds) * half_width**3
        return scaled
