"""A kernel with its samples weighted and an unpenalised background projected out."""

from dataclasses import replace

import numpy as np

from problems.arrays import Array, Axes
from problems.kernels.base import Columns, DenseColumns, Kernel, Scanner
from problems.kernels.gram import Gram
from problems.kernels.prover import Prover
from problems.kernels.relaxation import Relaxation
from problems.kernels.whitened_relaxation import WhitenedRelaxation
from problems.loss import Curvature


class Whitened(Kernel):
    """(I - Q Q^T) W kernel, with the `weights` in W, and Q spanning W `background` (m, k).

    Fitting `whiten(data)` with it equals fitting the data with a free background.
    """

    def __init__(self, kernel: Kernel, weights: Array | None, background: Array) -> None:
        self.kernel, self.size, self.length_scale = kernel, kernel.size, kernel.length_scale
        self.shape = getattr(kernel, "shape", (kernel.size,))
        self.weights: Array | float = 1.0 if weights is None else weights
        self.basis: Array = np.linalg.qr((background.T * self.weights).T)[0]

    def whiten(self, vectors: Array) -> Array:
        """Along the last axis."""
        return self._project(vectors * self.weights)

    def _project(self, vectors: Array) -> Array:
        projected: Array = vectors - vectors.dot(self.basis).dot(self.basis.T)
        return projected

    def pull_back(self, vector: Array) -> Array:
        """The adjoint of `whiten`."""
        projected = self._project(vector)
        return projected if isinstance(self.weights, float) else self.weights * projected

    def values(self, points: Array) -> Array:
        return self.whiten(self.kernel.values(points))

    def jets(self, points: Array) -> Array:
        return self.whiten(self.kernel.jets(points))

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        return _WhitenedColumns(self, points, derivatives)

    def apply(self, points: Array, weights: Array) -> Array:
        return self.whiten(self.kernel.apply(points, weights))

    def adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        return self.kernel.adjoint(self.pull_back(vector), points, derivatives)

    def exact_adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        return self.kernel.exact_adjoint(self.pull_back(vector), points, derivatives)

    def scanner(self, axes: Axes) -> Scanner:
        scan = self.kernel.scanner(axes)
        return lambda vector: scan(self.pull_back(vector))

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        return self.kernel.grid_jets(self.pull_back(vector), axes)

    def third_derivative_bound(
        self, vector: Array, axes: Axes, half_width: Array
    ) -> Array | float | None:
        return self.kernel.third_derivative_bound(self.pull_back(vector), axes, half_width)

    def _relaxer(self) -> Relaxation | None:
        if isinstance(self.kernel, Whitened) or (relax := self.kernel._relaxer()) is None:
            return None
        return WhitenedRelaxation(self.kernel, relax, self.weights, self.basis)

    def _prover(self) -> Prover:
        return replace(super()._prover(), slab=self.kernel._prover().slab)


class _WhitenedColumns:
    def __init__(self, kernel: Whitened, points: Array, derivatives: bool) -> None:
        self._kernel, self._points, self._derivatives = kernel, points, derivatives
        self._columns = kernel.kernel.columns(points, derivatives)

    def apply(self, weights: Array) -> Array:
        return self._kernel.whiten(self._columns.apply(weights))

    def adjoint(self, vector: Array) -> Array:
        return self._columns.adjoint(self._kernel.pull_back(vector))

    def gram(self, curvature: Curvature) -> Gram:
        kernel, dimension = self._kernel, self._points.shape[1]
        if isinstance(curvature, np.ndarray):
            array = kernel.jets(self._points) if self._derivatives else kernel.values(self._points)
            return DenseColumns(array, dimension).gram(curvature)
        gram = self._columns.gram(curvature * kernel.weights**2)
        if not kernel.basis.size:
            return gram
        overlaps = [self._columns.adjoint(kernel.weights * vector) for vector in kernel.basis.T]
        rows = [
            part[:, : 1 + dimension].ravel() if self._derivatives else part for part in overlaps
        ]
        return gram.minus_outer(np.sqrt(curvature) * np.array(rows).T)
