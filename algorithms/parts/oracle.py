"""Lazy and exact calls, counted, and LGCGStep (Algorithm 1 of the paper)."""

from typing import NamedTuple

import numpy as np

from algorithms.parts.hyperparameters import Hyperparameters
from algorithms.parts.iterate import Iterate, Move
from algorithms.parts.phases import phase
from algorithms.parts.search import SEARCHES
from algorithms.protocol import Step
from problems import Problem
from problems.arrays import Array
from problems.certification.ascent import Peaks


class Call(NamedTuple):
    """A direction v, as one point (1, d) and its sign or as none, and phi(u, v).

    `gap` is Phi(u) after an exact call, and None after a lazy one.
    """

    points: Array
    signs: Array
    promise: float
    gap: float | None

    def closes(self, tol: float) -> bool:
        """A lazy call bounds the gap from below only, so it never ends a run."""
        return self.gap is not None and self.gap <= tol


class Oracle:
    @phase("search")
    def __init__(self, problem: Problem, search: str, tol: float) -> None:
        self._search, self._tol = SEARCHES[search](problem, tol), tol
        self.lazy_calls = self.exact_calls = 0

    @phase("search")
    def call(self, u: Iterate, threshold: float = np.inf, hints: Peaks | None = None) -> Call:
        """Find v with phi(u, v) >= M threshold, or else the best v."""
        problem, slack = u.problem, u.slack
        # A promise under tol is no reason to go on, and only an exact call can end the run.
        wanted = max(u.mass_bound * threshold, self._tol) if u.mass_bound else np.inf
        if slack >= wanted:
            self.lazy_calls += 1
            return Call(u.points[:0], u.weights[:0], slack, None)
        level = problem.alpha + (wanted - slack) / u.mass_bound if u.mass_bound else np.inf
        found = self._search(u, level, hints)
        lazy, promise = found.height >= level, u.gap(found.height)
        if lazy:
            self.lazy_calls += 1
        else:
            self.exact_calls += 1
        gap = None if lazy else promise
        if found.height < problem.alpha:  # the best direction is the zero measure
            return Call(u.points[:0], u.weights[:0], promise, gap)
        return Call(found.point[None], problem.signs(np.array([found.dual])), promise, gap)

    def step(
        self, u: Iterate, gap: float | None, kind: str, threshold: float | None = None
    ) -> Step:
        return Step(u.measure, gap, self.lazy_calls, self.exact_calls, threshold, kind)


def first_threshold(u: Iterate) -> float:
    """epsilon_1 = J(u) / (2 M), for which the residual is at most 2 M epsilon_1."""
    return u.problem.alpha / 2


def lgcg_step(
    u: Iterate,
    threshold: float,
    oracle: Oracle,
    constants: Hyperparameters,
    hints: Peaks | None = None,
) -> tuple[Move, Call, float]:
    """The step, the call behind it, and the next threshold."""
    call = oracle.call(u, threshold, hints)
    if call.gap is None:
        decrease = call.promise if constants.steps_by_promise else u.mass_bound * threshold
    else:
        decrease = call.gap
        threshold = call.gap / (2 * u.mass_bound) if call.gap > 0 else 0.0
    size = min(1.0, decrease / constants.curvature_bound(u.mass_bound)) if decrease > 0 else 0.0
    return Move(u, call.points, u.mass_bound * call.signs, size), call, threshold
