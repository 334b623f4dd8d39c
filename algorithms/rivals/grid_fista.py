"""FISTA (Beck and Teboulle, 2009) with gradient restarts, on a fixed grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from algorithms.parts.iterate import Iterate
from algorithms.parts.phases import phase
from algorithms.parts.search.grid import Grid
from algorithms.parts.search.periodic_check import PeriodicCheck
from algorithms.protocol import Step, Unsupported
from problems import Problem
from problems.arrays import Array, Mask
from problems.checks import require_positive

FITTED = {1: (10, 256), 2: (4, 48), 3: (2, 16)}  # nodes to a length scale, and the fewest
RELAXATION = 0.9
GRID_SHARE = 0.1  # of the tolerance


class _GridOperator:
    """K and K* on the grid. K is held only at the nodes that have lately had weight."""

    def __init__(self, problem: Problem, nodes: int | None) -> None:
        domain, self._kernel, scale = problem.domain, problem.kernel, problem.kernel.length_scale
        density, fewest = FITTED.get(domain.dimension, (0, 0))
        grid = Grid(problem, nodes or np.maximum(np.ceil(density * domain.width / scale), fewest))
        self.nodes, self.adjoint = grid.nodes, grid.dual
        self._held = np.zeros(len(self.nodes), dtype=bool)
        self._columns = self._kernel.columns(self.nodes[:0])

    def apply(self, weights: Array) -> Array:
        if (
            self._kernel.allowed_nodes is not None
        ):  # each column could cost as much as the whole product
            return self._kernel.apply(self.nodes, weights)
        used = weights != 0
        if np.count_nonzero(used & ~self._held):
            self._hold(self._held | used)
        elif 2 * np.count_nonzero(used) < np.count_nonzero(self._held):
            self._hold(used)
        return self._columns.apply(weights[self._held])

    def _hold(self, held: Mask) -> None:
        self._held, self._columns = held, self._kernel.columns(self.nodes[held])


@dataclass(frozen=True, kw_only=True)
class GridFISTA:
    """FISTA with restarts on a fixed grid, whose spacing sets a floor under the error.

    `nodes` on each axis are by default fitted to the kernel. A step is `updates` updates.
    """

    why_no_start = "its atoms lie on its own grid"
    nodes: int | None = None
    updates: int = 10

    def __post_init__(self) -> None:
        require_positive(nodes=self.nodes, updates=self.updates)

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        if problem.has_barrier:
            raise Unsupported("its steps need a loss with a Lipschitz gradient")
        grid, check = _GridOperator(problem, self.nodes), PeriodicCheck(tol)
        weights: Array = np.zeros(len(grid.nodes))
        prediction: Array = np.zeros(problem.kernel.size)
        ahead, predicted_ahead = weights, prediction
        momentum, lipschitz, relaxation = 1.0, 0.0, _relaxation(problem)
        for update in count():
            if update % self.updates == 0:
                used = weights != 0
                u = Iterate(problem, grid.nodes[used], weights[used], prediction=prediction)
                grid_gap = u.gap(float(problem.height(grid.adjoint(u.residual)).max()))
                is_last = grid_gap <= GRID_SHARE * tol  # the rest of the gap is the grid's own
                step = check.step(u, grid_gap, is_last)
                yield step
                if is_last or (step.gap is not None and step.gap <= tol):
                    return
            new, predicted, lipschitz = _proximal_step(
                problem, grid, ahead, predicted_ahead, relaxation * lipschitz
            )
            if (ahead - new) @ (new - weights) > 0:  # momentum points uphill
                momentum = 1.0
            previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            push = (previous - 1) / momentum
            ahead = new + push * (new - weights)
            predicted_ahead = predicted + push * (predicted - prediction)
            weights, prediction = new, predicted


def _relaxation(problem: Problem) -> float:
    """Steps may grow again where the loss is far flatter at the data than at its worst."""
    loss, data = problem.loss, problem.data
    bend = loss.bregman(data, 1e-3 * data, data)
    return RELAXATION if bend < 0.05e-6 * loss.lipschitz * (data @ data) else 1.0


@phase("weights")
def _proximal_step(
    problem: Problem, grid: _GridOperator, weights: Array, prediction: Array, lipschitz: float
) -> tuple[Array, Array, float]:
    """Soft thresholding, with the Lipschitz constant found by backtracking."""
    dual = grid.adjoint(-problem.loss.gradient(prediction, problem.data))
    if not lipschitz:  # the curvature of one coordinate is a lower bound to start from
        column = problem.kernel.values(grid.nodes[[np.abs(dual).argmax()]])[0]
        lipschitz = problem.loss.lipschitz * float(column @ column)
    while True:
        moved, shrink = weights + dual / lipschitz, problem.alpha / lipschitz
        new = np.maximum(moved - shrink, 0.0)
        if not problem.nonnegative:
            new += np.minimum(moved + shrink, 0.0)
        predicted, step = grid.apply(new), new - weights
        bend = problem.loss.bregman(prediction, predicted - prediction, problem.data)
        if not bend > 0.5 * lipschitz * (step @ step) + 1e-28 * (predicted @ predicted):
            return new, predicted, lipschitz
        lipschitz *= 1.5
