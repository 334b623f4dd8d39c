"""Narrow Gaussians on many samples: each atom touches a window, and only neighbours interact."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from problems.arrays import Array, Axes, Indices
from problems.checks import require_fits
from problems.kernels.base import Columns, DenseColumns, Scanner
from problems.kernels.gaussian import (
    COLUMN_ORDERS,
    ROW_ORDERS,
    SeparableGaussian,
    bell,
    bell_jets,
)
from problems.kernels.gram import BandedGram, Gram
from problems.loss import Curvature

REACH = 8.6  # in sigmas; beyond it the bell is under the rounding error of its peak
CACHED_ENTRIES = 2**22
OVERLAP = 11.0  # in sigmas; atoms further apart correlate by under 1e-13


class LocalGaussian(SeparableGaussian):
    """Sensors must ascend along each axis, and need not be evenly spaced."""

    def __init__(self, sensors: Axes, sigma: float, height: float = 1.0) -> None:
        super().__init__(sensors, sigma, height)
        self.window = tuple(
            int((np.searchsorted(axis, axis + 2 * REACH * sigma, "right") - np.arange(size)).max())
            for axis, size in zip(self.sensors, self.shape)
        )

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        if not len(points):
            return super().columns(points, derivatives)
        return _Patches(self, points, derivatives)

    def scanner(self, axes: Axes) -> Scanner:
        if len(axes) == 1 and len(axes[0]) * self.window[0] > CACHED_ENTRIES:
            return lambda vector: self.adjoint(vector, axes[0][:, None])
        return super().scanner(axes)

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        return self._in_stretches(super().grid_jets, vector, axes)

    def third_derivative_bound(self, vector: Array, axes: Axes, half_width: Array) -> Array:
        return self._in_stretches(super().third_derivative_bound, vector, axes, half_width)

    def _in_stretches(
        self, operation: Callable[..., Array], vector: Array, axes: Axes, *rest: Array
    ) -> Array:
        """A long line is done piece by piece, which bounds the memory."""
        if len(axes) > 1:
            return operation(vector, axes, *rest)
        return np.concatenate(
            [operation(vector, [axes[0][part]], *rest) for part in self._batches(len(axes[0]), 4)]
        )

    def windows(self, axis: int, nodes: Array) -> Indices:
        """The sensors (n, window) that each node reaches on one axis."""
        starts = np.searchsorted(self.sensors[axis], nodes - REACH * self.sigma)
        starts = np.minimum(starts, self.shape[axis] - self.window[axis])
        require_fits(f"a scan of {len(nodes)} nodes", 8.0 * len(nodes) * self.window[axis])
        indices: Indices = starts[:, None] + np.arange(self.window[axis])
        return indices

    @property
    def _entries_per_point(self) -> int:
        return math.prod(self.window)

    def _offsets(self, axis: int, nodes: Array) -> Array:
        return nodes[:, None] - self.sensors[axis][self.windows(axis, nodes)]

    def _matrix(self, axis: int, nodes: Array, entries: Array) -> Array:
        row_starts = np.arange(len(nodes) + 1) * self.window[axis]
        matrix: Array = csr_array(
            (entries.ravel(), self.windows(axis, nodes).ravel(), row_starts),
            shape=(len(nodes), self.shape[axis]),
        )
        return matrix


class _Patches:
    """Each atom as one short factor (n, orders, window) for each axis."""

    def __init__(self, kernel: LocalGaussian, points: Array, derivatives: bool) -> None:
        self._kernel, self._points, self._derivatives = kernel, points, derivatives
        self._windows = [kernel.windows(axis, nodes) for axis, nodes in enumerate(points.T)]
        self._factors = []
        for nodes, sensors, window in zip(points.T, kernel.sensors, self._windows):
            offsets = nodes[:, None] - sensors[window]
            self._factors.append(
                bell_jets(offsets, kernel.sigma).transpose(1, 0, 2)
                if derivatives
                else bell(offsets, kernel.sigma)[:, None]
            )
        self._factors[0] = kernel.height * self._factors[0]

    def apply(self, weights: Array) -> Array:
        pixels, patches = self._windows[0], weights[:, None] * self._factors[0][:, 0]
        if len(self._factors) == 2:
            pixels = (pixels * self._kernel.shape[1])[:, :, None] + self._windows[1][:, None]
            patches = patches[:, :, None] * self._factors[1][:, :1]
        return np.bincount(pixels.ravel(), patches.ravel(), self._kernel.size).astype(float)

    def adjoint(self, vector: Array) -> Array:
        views = sliding_window_view(vector.reshape(self._kernel.shape), self._kernel.window)
        patches = views[tuple(window[:, 0] for window in self._windows)]
        if len(self._factors) == 1:
            jets: Array = np.einsum("nkw,nw->nk", self._factors[0], patches)
            return jets if self._derivatives else jets[:, 0]
        products: Array = self._factors[0] @ patches @ self._factors[1].transpose(0, 2, 1)
        return products[:, ROW_ORDERS, COLUMN_ORDERS] if self._derivatives else products[:, 0, 0]

    def gram(self, curvature: Curvature) -> Gram:
        points, kernel = self._points, self._kernel
        count, dimension = points.shape
        if np.ndim(curvature) == 2:  # it couples all samples
            array = kernel.jets(points) if self._derivatives else kernel.values(points)
            return DenseColumns(array, dimension).gram(curvature)

        order = np.argsort(points[:, np.argmax(kernel.shape)])
        tree = KDTree(points[order])
        first, second = order[tree.query_pairs(OVERLAP * kernel.sigma, output_type="ndarray").T]
        left, right = np.concatenate([np.tile(np.arange(count), (2, 1)), [first, second]], axis=1)
        entries = 3 if self._derivatives else 1
        rows, columns = ROW_ORDERS[:entries], COLUMN_ORDERS[:entries]
        if dimension == 1:
            blocks = self._overlaps(0, left, right, curvature)
        elif isinstance(curvature, np.ndarray):
            sums = self._weighted_overlaps(left, right, curvature)
            blocks = sums[:, rows[:, None], rows, columns[:, None], columns]
        else:
            blocks = self._overlaps(0, left, right, curvature)[:, rows[:, None], rows]
            blocks = blocks * self._overlaps(1, left, right, 1.0)[:, columns[:, None], columns]
        return BandedGram(np.argsort(order), blocks[:count], first, second, blocks[count:])

    def _aligned(self, axis: int, left: Indices, right: Indices, curvature: Curvature) -> Array:
        """The factors (pairs, orders, window) of the right atoms, on the windows of the left."""
        factors, windows = self._factors[axis][:, :2], self._windows[axis]
        length = windows.shape[1]
        if isinstance(curvature, np.ndarray):
            curvature = curvature[windows][:, None]
        padded = np.zeros((*factors.shape[:2], 3 * length))
        padded[:, :, length : 2 * length] = factors * curvature
        lags = np.clip(windows[left, 0] - windows[right, 0], -length, length)
        return sliding_window_view(padded, length, axis=2)[right, :, length + lags]

    def _overlaps(self, axis: int, left: Indices, right: Indices, curvature: Curvature) -> Array:
        """Inner products (pairs, orders, orders) on one axis, up to first derivatives."""
        aligned = self._aligned(axis, left, right, curvature)
        products: Array = np.einsum("paw,pbw->pab", self._factors[axis][left, :2], aligned)
        return products

    def _weighted_overlaps(self, left: Indices, right: Indices, weights: Array) -> Array:
        """The same on both axes at once, where each pixel has a weight: (pairs, *[orders] * 4)."""
        kernel, orders = self._kernel, min(self._factors[0].shape[1], 2)
        down, across = (
            (factors[left, :2, None] * self._aligned(axis, left, right, 1.0)[:, None]).reshape(
                len(left), orders**2, -1
            )
            for axis, factors in enumerate(self._factors)
        )
        views = sliding_window_view(weights.reshape(kernel.shape), kernel.window)
        sums = [
            down[part] @ views[tuple(w[left[part], 0] for w in self._windows)] @ across[part].mT
            for part in kernel._batches(len(left), 1)
        ]
        return np.concatenate(sums).reshape(len(left), *[orders] * 4)
