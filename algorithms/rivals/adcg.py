"""Alternating descent conditional gradient (Boyd, Schiebinger and Recht, 2017)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from algorithms.parts.coefficients import solve_weights
from algorithms.parts.method import Method
from algorithms.parts.search.oracle import Oracle
from algorithms.parts.search.searches import SEARCHES
from algorithms.parts.sliding.quasi_newton import descend, load_optimiser
from algorithms.protocol import Step
from problems import Problem
from problems.checks import require_choice, require_positive

AT_REST = 1e-7  # in length scales
MEMORY = 30


@dataclass(frozen=True, kw_only=True)
class ADCG(Method):
    """Alternating descent: one insertion, then the weights and the positions in turn.

    They take up to `alternations` turns, of up to `descent_iterations` by L-BFGS-B each.
    """

    search: str = "screened"
    alternations: int = 2
    descent_iterations: int = 2

    def __post_init__(self) -> None:
        require_choice("search", self.search, SEARCHES)
        require_positive(alternations=self.alternations, descent_iterations=self.descent_iterations)
        load_optimiser()

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        oracle, u = Oracle(problem, tol, self.search), self.first(problem)
        while True:
            call = oracle.exact(u)
            yield oracle.step(u, call.gap)
            if call.closes(tol):
                return
            previous, u = u, solve_weights(u, call.points, call.signs, accuracy=0.05 * tol)
            for _ in range(self.alternations):
                moved = descend(u, self.descent_iterations, MEMORY, hold_weights=True)
                moves = problem.domain.displacement(u.points, moved.points)
                u = solve_weights(moved, accuracy=0.05 * tol)
                if not (np.abs(moves) > AT_REST * problem.kernel.length_scale).any():
                    break
            if np.array_equal(u.weights, previous.weights):  # tol is under the rounding error
                return
