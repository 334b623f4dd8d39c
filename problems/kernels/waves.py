"""Kernels whose entries are plane waves."""

import numpy as np

from problems.arrays import Array, Axes, mesh
from problems.kernels.base import Kernel, Scanner
from problems.kernels.gaussian import COLUMN_ORDERS, ROW_ORDERS


class Waves(Kernel):
    """heights * sin(frequencies @ x + phases), with angular frequencies (m, d)."""

    def __init__(self, frequencies: Array, phases: Array, heights: Array) -> None:
        self.frequencies, self.phases, self.heights = frequencies, phases, heights
        self.size, dimension = frequencies.shape
        self.length_scale = 1.5 / np.abs(frequencies).max(axis=0)
        squares = frequencies.T[:, None] * frequencies.T
        self._factors = heights * np.vstack(
            [np.ones(self.size), frequencies.T, -squares.reshape(dimension**2, -1)]
        )
        self._gradient = slice(1, 1 + dimension)

    def _angles(self, points: Array) -> Array:
        # A sum in a fixed order: a point's rounding must not depend on the batch that holds it.
        angles = self.phases
        for coordinates, frequencies in zip(points.T, self.frequencies.T):
            angles = angles + coordinates[:, None] * frequencies
        return angles

    def values(self, points: Array) -> Array:
        values: Array = self.heights * np.sin(self._angles(points))
        return values

    def jets(self, points: Array) -> Array:
        angles = self._angles(points)[:, None]
        jets: Array = np.sin(angles) * self._factors
        jets[:, self._gradient] = np.cos(angles) * self._factors[self._gradient]
        return jets

    def scanner(self, axes: Axes) -> Scanner:
        if len(axes) > 1 or len(axes[0]) < 3:
            return super().scanner(axes)
        # An even grid is coarse + fine, and exp(i w (coarse + fine)) is a product: the cache needs
        # only the square root of the number of nodes.
        nodes, frequencies = axes[0], self.frequencies[:, 0]
        stride = int(np.sqrt(len(nodes)))
        coarse = self.heights * np.exp(1j * self._angles(nodes[::stride, None]))
        fine = np.exp(1j * np.outer(frequencies, nodes[:stride] - nodes[0]))
        return lambda vector: (coarse * vector).dot(fine).imag.ravel()[: len(nodes)]

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> float:
        return float(np.abs(vector * self.heights) @ (np.abs(self.frequencies) @ half_width) ** 3)

    def _adjoint_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        angles, weighted = self._angles(points), (self._factors * vector).T
        if not derivatives:
            values: Array = np.sin(angles) @ weighted[:, 0]
            return values
        jets: Array = np.sin(angles) @ weighted
        jets[:, self._gradient] = np.cos(angles) @ weighted[:, self._gradient]
        return jets


class LowPass(Waves):
    """The Fourier coefficients up to `cutoff` on the unit torus, in one or two dimensions.

    Of each conjugate pair it keeps sqrt(2) times the cosine and the sine, which preserves norms.
    """

    def __init__(self, cutoff: int, dimension: int) -> None:
        self._modes = 2 * np.pi * np.arange(-cutoff, cutoff + 1.0)
        frequencies = mesh([self._modes] * dimension)
        place = np.arange(len(frequencies)) - len(frequencies) // 2
        phases, heights = np.where(place < 0, 0.0, np.pi / 2), np.where(place == 0, 1.0, np.sqrt(2))
        super().__init__(frequencies, phases, heights)

    def scanner(self, axes: Axes) -> Scanner:
        if len(axes) == 1:
            return super().scanner(axes)
        rows, columns = (self._factor_jets(nodes)[0] for nodes in axes)
        return lambda vector: (rows @ self._spectrum(vector) @ columns.T).imag

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        if len(axes) == 1:
            return super().grid_jets(vector, axes)
        rows = self._factor_jets(axes[0]) @ self._spectrum(vector)
        columns = self._factor_jets(axes[1]).transpose(0, 2, 1)
        return (rows[ROW_ORDERS] @ columns[COLUMN_ORDERS]).imag.reshape(7, -1).T

    def _adjoint_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        if points.shape[1] == 1:
            return super()._adjoint_batch(vector, points, derivatives)
        rows = self._factor_jets(points[:, 0]) @ self._spectrum(vector)
        products: Array = np.einsum("ank,bnk->nab", rows, self._factor_jets(points[:, 1])).imag
        return products[:, ROW_ORDERS, COLUMN_ORDERS] if derivatives else products[:, 0, 0]

    def _spectrum(self, vector: Array) -> Array:
        spectrum: Array = vector * self.heights * np.where(self.phases, 1j, 1)
        return spectrum.reshape(len(self._modes), -1)

    def _factor_jets(self, nodes: Array) -> Array:
        rates = 1j * self._modes
        jets: Array = np.exp(nodes[:, None] * rates) * (rates ** np.arange(3)[:, None])[:, None]
        return jets
