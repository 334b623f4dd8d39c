"""The generalized conditional gradient method."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from algorithms.parts.hyperparameters import Hyperparameters, PaperMethod
from algorithms.parts.search.oracle import Oracle, lgcg_step
from algorithms.protocol import Step
from problems import Problem


@dataclass(frozen=True, kw_only=True)
class GCG(PaperMethod):
    """Generalized conditional gradient: every call is exact. Sublinear."""

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        constants, oracle = Hyperparameters(problem, self), Oracle(problem, tol, self.search)
        u = self.first(problem)
        while True:
            move, call, _ = lgcg_step(u, inf, oracle, constants)
            yield oracle.step(u, call.gap)
            if call.closes(tol):
                return
            u = move.take()
