"""A library as a method: celer's lasso on ever finer grids, as on_a_grid.py:Celer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from celer import Lasso

from algorithms import Grid, Unsupported
from problems import Measure, Problem

MAX_ENTRIES = 2**24


@dataclass(frozen=True)
class Celer:
    """Each grid has twice the nodes on an axis of the one before."""

    grids: int = 5

    def solve(self, problem: Problem, tol: float, report: Callable[[Measure], None]) -> None:
        if not problem.is_least_squares:
            raise Unsupported("the lasso needs the squared loss")
        counts = np.ceil(problem.domain.width / problem.kernel.length_scale)
        for level in range(self.grids):
            if level and np.prod(2**level * counts) * len(problem.data) > MAX_ENTRIES:
                return
            nodes = Grid(problem, 2**level * counts + 1).nodes
            lasso = Lasso(  # its misfit is a mean, and not a sum
                problem.alpha / len(problem.data),
                tol=1e-8,
                fit_intercept=False,
                positive=problem.nonnegative,
            )
            weights = lasso.fit(problem.kernel.values(nodes).T, problem.data.copy()).coef_
            report(Measure(nodes[weights != 0], weights[weights != 0]))
