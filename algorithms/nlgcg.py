"""Newton lazified generalized conditional gradient (Algorithm 9 of Hnatiuk and Walter)."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from math import inf

from algorithms.parts.coefficients import coefficient_step
from algorithms.parts.hyperparameters import Hyperparameters, PaperMethod
from algorithms.parts.iterate import Iterate
from algorithms.parts.search.oracle import Oracle, first_threshold, lgcg_step
from algorithms.parts.sliding.newton import descends, newton_step, outpaces_insertion
from algorithms.parts.support import drop, local_merge
from algorithms.protocol import Step
from problems import Problem
from problems.checks import require_positive


def _merge(u: Iterate, threshold: float, constants: Hyperparameters) -> tuple[Iterate, float]:
    """Merging may raise J; the threshold follows, so that 2 M threshold bounds the residual."""
    merged = local_merge(u, constants.radius, constants.unit)
    if merged is u:
        return u, threshold
    return merged, max(threshold + u.rise_to(merged) / (2 * merged.mass_bound), 0.0)


def _best(*candidates: Iterate) -> Iterate:
    """The lowest in J. Where rounding cannot tell, the later one: its gap is the smaller."""
    best = candidates[0]
    for candidate in candidates[1:]:
        if candidate is not best and best.rise_to(candidate) <= best.rounding:
            best = candidate
    return best


@dataclass(frozen=True, kw_only=True)
class NLGCG(PaperMethod):
    """Newton LGCG: lazy insertions, merging, and Newton steps on the atoms. Quadratic."""

    merge_every: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(merge_every=self.merge_every)

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        constants, oracle = Hyperparameters(problem, self), Oracle(problem, tol, self.search)
        u = self.first(problem)
        threshold, accuracy = first_threshold(u), constants.accuracy
        while True:
            move, call, threshold = lgcg_step(u, threshold, oracle, constants)
            yield oracle.step(u, call.gap, "outer", threshold)
            if call.closes(tol):
                return
            weighted, _ = coefficient_step(drop(move.take(), constants.margin), accuracy)
            merged, inner_threshold = _merge(weighted, threshold, constants)

            u, floor = merged, inf
            for inner in count(1):
                new, gradient = newton_step(u)
                pace = gradient if gradient < floor else 0.0
                insertion, gap = None, None
                if not outpaces_insertion(u, pace, inner_threshold, constants):
                    insertion, call, inner_threshold = lgcg_step(
                        u, inner_threshold, oracle, constants
                    )
                    gap = call.gap
                yield oracle.step(u, gap, "inner", inner_threshold)
                if insertion is not None:
                    if call.closes(tol):
                        return
                    if not outpaces_insertion(u, pace, inner_threshold, constants):
                        break
                if not descends(u, new, gradient, constants):
                    break
                # Once J stands still, a gradient that no longer falls is rounding error.
                floor = gradient / 2 if u.rise_to(new) > -u.rounding else inf
                u = new
                if inner % self.merge_every == 0:
                    dropped = drop(u, constants.margin)
                    u, inner_threshold = _merge(dropped, inner_threshold, constants)

            u = _best(weighted, merged, new, u if insertion is None else insertion.take())
            accuracy /= 2
