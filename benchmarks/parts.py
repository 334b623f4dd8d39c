"""The search, the coefficient step and the certificate alone, on a late iterate of PDAP."""

import math
from typing import ClassVar

import algorithms
import problems
from algorithms.parts.coefficients import coefficient_step
from algorithms.parts.iterate import Iterate
from algorithms.parts.search import SEARCHES

PROBLEMS = ["heat", "signal", "smlm[size=16,emitters=4]"]


def late_iterate(specification: str) -> Iterate:
    problem = problems.get(specification)
    measure = algorithms.solve(problem, "pdap", max_iterations=40).measure
    return Iterate(problem, measure.points, measure.weights)


class Search:
    params: ClassVar = [PROBLEMS, list(SEARCHES)]
    param_names: ClassVar = ["problem", "search"]

    def setup(self, problem: str, search: str) -> None:
        self.u = late_iterate(problem)

    def time_first_exact_call(self, _: str, search: str) -> None:
        SEARCHES[search](self.u.problem, self.u.problem.tolerance)(self.u, math.inf)


class Parts:
    params: ClassVar = PROBLEMS
    param_names: ClassVar = ["problem"]

    def setup(self, problem: str) -> None:
        self.u = late_iterate(problem)

    def time_coefficient_step(self, _: str) -> None:
        u = self.u
        coefficient_step(Iterate(u.problem, u.points, 0.5 * u.weights), u.problem.tolerance)

    def time_certificate(self, _: str) -> None:
        problems.certify(self.u.problem, self.u.measure)
