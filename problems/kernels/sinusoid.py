"""A sinusoid of free frequency and phase, at any sampling times."""

import math

import numpy as np

from problems.arrays import EPSILON, Array, Axes
from problems.kernels.base import BATCH_ENTRIES, Columns, DenseColumns, Kernel, Scanner
from problems.kernels.gaussian import COLUMN_ORDERS, ROW_ORDERS
from problems.kernels.gram import DenseGram, Gram
from problems.loss import Curvature

DIRECT_FREQUENCIES, DIRECT_ENTRIES = 16, 40_000  # under either, direct sums beat the transform
TRANSFORM_ERROR, SCAN_ERROR = 1e-13, 1e-7
TAYLOR_ORDER = 8


def _jets(sums: Array, phases: Array) -> Array:
    """Jets of Re(exp(i phase) P(f)) from P, P' and P'' along the last axis; the two broadcast."""
    turns = np.exp(1j * phases)
    entries = [(sums[..., j] * turns * 1j**k).real for j, k in zip(ROW_ORDERS, COLUMN_ORDERS)]
    return np.stack(entries, axis=-1).reshape(-1, 7)


class Sinusoid(Kernel):
    """cos(2 pi f t + phase) at the position (f, phase). Times should be centred on zero.

    With P(f) = sum of r exp(2 pi i f t), K* r is Re(exp(i phase) P(f)): one transform in f serves
    all phases.
    """

    def __init__(self, times: Array) -> None:
        import finufft  # here, so that importing `problems` needs only NumPy and SciPy

        self._transform = finufft.nufft1d3
        self.rates, self.size = 2 * np.pi * times, len(times)
        self.length_scale = np.array([1.5 / np.abs(self.rates).max(), 1.5])

    def angles(self, points: Array) -> Array:
        return points[:, :1] * self.rates + points[:, 1:]

    def values(self, points: Array) -> Array:
        values: Array = np.cos(self.angles(points))
        return values

    def jets(self, points: Array) -> Array:
        factors = (1j * self.rates) ** ROW_ORDERS[:, None] * 1j ** COLUMN_ORDERS[:, None]
        jets: Array = (np.exp(1j * self.angles(points))[:, None] * factors).real
        return jets

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        return _Tangents(self, points) if derivatives else super().columns(points)

    def sums(
        self, vector: Array, frequencies: Array, orders: int, error: float = TRANSFORM_ERROR
    ) -> Array:
        """P and its derivatives (n, orders)."""
        moments = vector * (1j * self.rates) ** np.arange(orders)[:, None]
        if len(frequencies) > DIRECT_FREQUENCIES and len(frequencies) * self.size > DIRECT_ENTRIES:
            # No sum, direct or fast, is more exact than the rounding of its largest angle.
            error = max(error, 8 * EPSILON * np.abs(frequencies).max() * np.abs(self.rates).max())
            targets = np.ascontiguousarray(frequencies)
            transformed: Array = self._transform(
                self.rates, moments, targets, eps=error, nthreads=1
            )
            return transformed.reshape(orders, -1).T
        direct = [moments @ np.exp(1j * frequency * self.rates) for frequency in frequencies]
        return np.array(direct).reshape(-1, orders)

    def adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        frequencies, which = np.unique(points[:, 0], return_inverse=True)
        sums = self.sums(vector, frequencies, 3 if derivatives else 1)[which]
        return (
            _jets(sums, points[:, 1])
            if derivatives
            else (sums[:, 0] * np.exp(1j * points[:, 1])).real
        )

    def scanner(self, axes: Axes) -> Scanner:
        turns = np.array([np.cos(axes[1]), -np.sin(axes[1])])

        def scan(vector: Array) -> Array:
            sums = self.sums(vector, axes[0], 1, SCAN_ERROR)
            values: Array = np.hstack([sums.real, sums.imag]) @ turns
            return values

        return scan

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        return _jets(self.sums(vector, axes[0], 3)[:, None], axes[1])

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        # Summing |r| would ignore the cancellation in noise, and lose a factor sqrt(m). So each
        # derivative of P is bounded by its Taylor series in the cell, and only the tail crudely.
        reach, turn = half_width
        terms = np.abs(self.sums(vector, axes[0], TAYLOR_ORDER, SCAN_ERROR))
        terms *= reach ** np.arange(TAYLOR_ORDER)
        tail = np.abs(vector) @ (np.abs(self.rates) * reach) ** TAYLOR_ORDER
        terms += 10 * SCAN_ERROR * np.abs(vector).sum()
        bound = np.zeros(len(axes[0]))
        for order in range(4):
            weights = [1 / math.factorial(k) for k in range(TAYLOR_ORDER - order + 1)]
            largest = terms[:, order:] @ weights[:-1] + tail * weights[-1]
            bound += math.comb(3, order) * turn ** (3 - order) * largest
        return bound.repeat(len(axes[1]))


class _Tangents:
    """Holds a cosine and a sine for each atom, in place of seven rows of jets."""

    def __init__(self, kernel: Sinusoid, points: Array) -> None:
        angles = kernel.angles(points)
        self._kernel, self._points = kernel, points
        self._cosines, self._sines = np.cos(angles), np.sin(angles, out=angles)

    def apply(self, weights: Array) -> Array:
        return weights @ self._cosines

    def adjoint(self, vector: Array) -> Array:
        rates = self._kernel.rates
        moments = np.array([vector, vector * rates, vector * rates**2]).T
        sums = (self._cosines @ moments + 1j * (self._sines @ moments)) * [1, 1j, -1]
        return _jets(sums, np.zeros(len(sums)))

    def gram(self, curvature: Curvature) -> Gram:
        if np.ndim(curvature) == 2:
            return DenseColumns(self._kernel.jets(self._points), 2).gram(curvature)
        count, size = self._sines.shape
        roots, matrix = np.broadcast_to(np.sqrt(curvature), size), np.zeros((3 * count, 3 * count))
        length = max(BATCH_ENTRIES // (3 * count + 1), 1024)
        for part in (slice(start, start + length) for start in range(0, size, length)):
            sines = self._sines[:, part] * -roots[part]
            rows = [self._cosines[:, part] * roots[part], sines * self._kernel.rates[part], sines]
            block = np.stack(rows, axis=1).reshape(3 * count, -1)
            matrix += block @ block.T
        return DenseGram(matrix)
