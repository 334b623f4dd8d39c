"""Decaying exponentials sampled at times t >= 0."""

import numpy as np

from problems.arrays import Array, Axes, batches
from problems.kernels.base import Kernel, Scanner

MANY_SAMPLES, STRETCH = 50_000, 4096
LOG_STEP = 0.002  # interpolation then errs by under 2e-7 of the kernel's height


class Decay(Kernel):
    """exp(-rate * t), with the rate as the position."""

    def __init__(self, times: Array) -> None:
        self.times, self.size = times, len(times)
        self.length_scale = np.array([1 / times.max()])
        self._factors = (-times) ** np.arange(3)[:, None]

    def values(self, points: Array) -> Array:
        return np.exp(points * -self.times)

    def jets(self, points: Array) -> Array:
        return self.values(points)[:, None] * self._factors

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        slowest = axes[0][:, None] - half_width
        return self.adjoint(np.abs(vector) * (self.times * half_width) ** 3, slowest)


class LogDecay(Kernel):
    """exp(-exp(x) * t): the position is the rate's logarithm, for rates that span decades."""

    def __init__(self, times: Array) -> None:
        self.times, self.size = times, len(times)
        self.length_scale = np.array([0.5])

    def values(self, points: Array) -> Array:
        return np.exp(np.exp(points) * -self.times)

    def jets(self, points: Array) -> Array:
        jets = np.empty((len(points), 3, self.size))
        values, slopes, bends = jets.transpose(1, 0, 2)
        exponents = np.multiply(np.exp(points), -self.times, out=bends)
        np.multiply(exponents, np.exp(exponents, out=values), out=slopes)
        bends += 1
        bends *= slopes
        return jets

    def scanner(self, axes: Axes) -> Scanner:
        if self.size < MANY_SAMPLES:
            return super().scanner(axes)
        # In log t every decay is one smooth shape, so each sample is shared between two nodes.
        earliest = 1e-9 / np.exp(axes[0].max())
        places = np.log(np.maximum(self.times / earliest, 1.0)) / LOG_STEP
        nodes = places.astype(np.intp)
        shares, count = places - nodes, nodes.max() + 2
        scan = LogDecay(earliest * np.exp(LOG_STEP * np.arange(count))).values(axes[0][:, None])

        def binned(vector: Array) -> Array:
            later = np.bincount(nodes, vector * shares, count)
            return scan @ (np.bincount(nodes, vector, count) - later + np.roll(later, 1))

        return binned

    def adjoint_of_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        if not derivatives:
            return super().adjoint_of_batch(vector, points, derivatives)
        jets, rates = np.zeros((len(points), 3)), np.exp(points)
        for part in batches(self.size, STRETCH):
            times, entries = self.times[part], vector[part]
            moments = np.array([entries, entries * times, entries * times**2])
            jets += np.exp(rates * -times) @ moments.T
        jets[:, 1:] *= np.hstack([-rates, rates**2])
        jets[:, 2] += jets[:, 1]
        return jets

    def points_per_batch(self, entries: int) -> int:
        return max(super().points_per_batch(entries), 64 * (entries > 1))  # jets go by stretches

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        # With s = rate * t the third derivative is -(s^3 - 3 s^2 + s) exp(-s).
        bounds = []
        for centre in axes[0]:
            low, high = np.exp(centre + np.array([-half_width, half_width])) * self.times
            bounds.append(np.abs(vector) @ (high * (1 + high * (3 + high)) * np.exp(-low)))
        scaled: Array = np.array(bounds) * half_width**3
        return scaled
