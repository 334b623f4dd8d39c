"""Lazified generalized conditional gradient (Algorithm 2 of Hnatiuk and Walter)."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from algorithms.parts.hyperparameters import Hyperparameters, PaperMethod
from algorithms.parts.search.oracle import Oracle, lgcg_step
from algorithms.protocol import Step
from problems import Problem


@dataclass(frozen=True, kw_only=True)
class LGCG(PaperMethod):
    """Lazified GCG: any direction that meets a falling threshold will do. Sublinear."""

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        constants, oracle = Hyperparameters(problem, self), Oracle(problem, tol, self.search)
        u = self.first(problem)
        threshold = inf  # no direction meets it, so the first call is exact and sets it
        while True:
            move, call, threshold = lgcg_step(u, threshold, oracle, constants)
            yield oracle.step(u, call.gap, "outer", threshold)
            if call.closes(tol):
                return
            u = move.take()
