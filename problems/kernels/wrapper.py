"""The base of kernels that stand in for another."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from problems.arrays import Array, Axes, Indices
from problems.kernels.base import Kernel, Scanner, Slopes
from problems.kernels.columns import Columns
from problems.kernels.prover import Prover
from problems.kernels.recipe import Recipe


class Wrapper(Kernel):
    """Forwards all to another. Observations go through `_out`, and vectors through its adjoint."""

    def __init__(self, inner: Kernel) -> None:
        self._inner, self.size, self.length_scale = inner, inner.size, inner.length_scale
        self.kinked, self.local_support = inner.kinked, inner.local_support
        self.allowed_nodes, self.is_stacked = inner.allowed_nodes, inner.is_stacked
        if hasattr(inner, "domain"):
            self.domain = inner.domain

    def _seen(self, points: Array) -> Array:
        """The points at which the kernel is about to be evaluated."""
        return points

    def _out(self, observations: Array) -> Array:
        return observations

    def _in(self, vector: Array, nodes: int = 0) -> Array:
        """For K* at so many `nodes`."""
        return vector

    def values(self, points: Array) -> Array:
        return self._out(self._inner.values(self._seen(points)))

    def jets(self, points: Array) -> Array:
        return self._out(self._inner.jets(self._seen(points)))

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        return self._inner.columns(self._seen(points), derivatives)

    def apply(self, points: Array, weights: Array) -> Array:
        return self._out(self._inner.apply(self._seen(points), weights))

    def slopes_along(self, points: Array, owners: Indices, directions: Array) -> Array:
        return self._out(self._inner.slopes_along(self._seen(points), owners, directions))

    def adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        return self._inner.adjoint(self._in(vector, len(points)), points, derivatives)

    def exact_adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        return self._inner.exact_adjoint(self._in(vector, len(points)), points, derivatives)

    def scanner(self, axes: Axes) -> Scanner:
        scan, nodes = self._inner.scanner(axes), math.prod(map(len, axes))
        return lambda vector: scan(self._in(vector, nodes))

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        return self._inner.grid_jets(self._in(vector, math.prod(map(len, axes))), axes)

    def third_derivative_bound(
        self, vector: Array, axes: Axes, half_width: Array
    ) -> Array | float | None:
        return self._inner.third_derivative_bound(self._in(vector), axes, half_width)

    def rough_slopes(self, vector: Array) -> Slopes | None:
        slopes = self._inner.rough_slopes(self._in(vector))
        return slopes and (lambda points: slopes(self._seen(points)))

    def rough_adjoint(self, vector: Array, points: Array) -> Array:
        return self._inner.rough_adjoint(self._in(vector, len(points)), points)

    def own_supremum(self, vector: Array, signed: bool) -> tuple[Array, float] | None:
        return self._inner.own_supremum(self._in(vector), signed)

    def own_recipe(self) -> Recipe | None:
        return self._inner.own_recipe()

    def own_prover(self) -> Prover:
        def forwarded(operation: Any, count: Callable[[Any], int] = lambda _: 0) -> Any:
            return operation and (lambda v, at, *rest: operation(self._in(v, count(at)), at, *rest))

        prover = self._inner.own_prover()
        return replace(
            prover,
            grid_jets=forwarded(prover.grid_jets, lambda axes: math.prod(map(len, axes))),
            grid_bounds=forwarded(prover.grid_bounds),
            jets=forwarded(prover.jets, len),
            bounds=forwarded(prover.bounds),
            models=forwarded(prover.models, len),
        )
