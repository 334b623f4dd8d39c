"""A cost that does not depend on the machine."""

import math
from dataclasses import replace
from typing import Any

from problems import Kernel
from problems.arrays import Array, Axes, Indices
from problems.kernels.base import Columns, Scanner, Slopes
from problems.kernels.prover import Prover
from problems.kernels.relaxation import Relaxation, Relaxed, Request
from problems.kernels.tracing.trace import Models


class CountingKernel(Kernel):
    """Counts the points at which the kernel or K* r is evaluated, with or without derivatives."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.size, self.length_scale, self.domain = kernel.size, kernel.length_scale, kernel.domain
        self.kinked, self.evaluations = kernel.kinked, 0

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._kernel, name)

    def values(self, points: Array) -> Array:
        self.evaluations += len(points)
        return self._kernel.values(points)

    def jets(self, points: Array) -> Array:
        self.evaluations += len(points)
        return self._kernel.jets(points)

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        self.evaluations += len(points)
        return self._kernel.columns(points, derivatives)

    def apply(self, points: Array, weights: Array) -> Array:
        self.evaluations += len(points)
        return self._kernel.apply(points, weights)

    def adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        self.evaluations += len(points)
        return self._kernel.adjoint(vector, points, derivatives)

    def exact_adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        self.evaluations += len(points)
        return self._kernel.exact_adjoint(vector, points, derivatives)

    def scanner(self, axes: Axes) -> Scanner:
        scan, nodes = self._kernel.scanner(axes), math.prod(map(len, axes))

        def counted(vector: Array) -> Array:
            self.evaluations += nodes
            return scan(vector)

        return counted

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        self.evaluations += math.prod(map(len, axes))
        return self._kernel.grid_jets(vector, axes)

    def third_derivative_bound(
        self, vector: Array, axes: Axes, half_width: Array
    ) -> Array | float | None:
        return self._kernel.third_derivative_bound(vector, axes, half_width)

    def _along(self, points: Array, owners: Indices, directions: Array) -> Array:
        self.evaluations += len(points)
        return self._kernel._along(points, owners, directions)

    def _rough_slopes(self, vector: Array) -> Slopes | None:
        if (slopes := self._kernel._rough_slopes(vector)) is None:
            return None

        def counted(points: Array) -> Array:
            self.evaluations += len(points)
            return slopes(points)

        return counted

    def _relaxer(self) -> Relaxation | None:
        if (relax := self._kernel._relaxer()) is None:
            return None

        def counted(request: Request) -> Relaxed:
            self.evaluations += (done := relax(request)).evaluations
            return done

        return counted

    def _prover(self) -> Prover:
        prover = self._kernel._prover()

        def grid_jets(vector: Array, axes: Axes) -> Array:
            self.evaluations += math.prod(map(len, axes))
            return prover.grid_jets(vector, axes)

        def jets(vector: Array, points: Array) -> Array:
            self.evaluations += len(points)
            return prover.jets(vector, points)

        def models(vector: Array, centres: Array, half_widths: Array) -> Models:
            assert prover.models
            self.evaluations += len(centres)
            return prover.models(vector, centres, half_widths)

        return replace(prover, grid_jets=grid_jets, jets=jets, models=prover.models and models)
