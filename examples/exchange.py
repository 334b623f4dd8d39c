"""PDAP from the toolkit: python -m harness run --algorithms examples/exchange.py:Exchange"""

from collections.abc import Iterator
from dataclasses import dataclass

from algorithms import Iterate, Oracle, Step, solve_weights
from problems import Problem


@dataclass(frozen=True)
class Exchange:
    """Add the point where |p| is largest, and solve for the weights."""

    ridge: float = 1e-13  # has no effect; specifications that name it still run

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        oracle, u = Oracle(problem, tol), Iterate.zero(problem)
        while True:
            call = oracle.exact(u)
            yield oracle.step(u, call.gap)  # a gap under tol ends the run
            u = solve_weights(u, call.points, call.signs, accuracy=0.05 * tol)
