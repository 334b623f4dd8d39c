"""The primal-dual active point method of Pieper and Walter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from algorithms.parts.coefficients import solve_weights
from algorithms.parts.hyperparameters import PaperMethod
from algorithms.parts.search.oracle import Oracle
from algorithms.protocol import Step
from problems import Problem


@dataclass(frozen=True, kw_only=True)
class PDAP(PaperMethod):
    """Primal-dual active point: insert the maximum of |p|, then solve for the weights. Linear."""

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        oracle, u = Oracle(problem, tol, self.search), self.first(problem)
        while True:
            call = oracle.exact(u)
            yield oracle.step(u, call.gap)
            if call.closes(tol):
                return
            previous, u = u, solve_weights(u, call.points, call.signs, accuracy=0.05 * tol)
            if np.array_equal(u.weights, previous.weights):  # tol is under the rounding error
                return
