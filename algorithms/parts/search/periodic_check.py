"""A stopping test for the methods that have no search of their own."""

from algorithms.parts.iterate import Iterate
from algorithms.parts.search.oracle import Oracle
from algorithms.protocol import Step

PERIOD, GROWTH = 10, 1.25


class PeriodicCheck:
    """An exact call every ten steps, and in a long run whenever it has grown by a quarter.

    In between, a lower bound on the gap that falls under `tol` brings the next call forward.
    """

    def __init__(self, tol: float) -> None:
        self._tol, self._steps, self._due, self._is_armed = tol, 0, float(PERIOD), True
        self._oracle: Oracle | None = None

    def step(self, u: Iterate, least_gap: float, is_last: bool = False) -> Step:
        self._steps += 1
        looks_done, gap = least_gap <= self._tol, None
        if is_last or self._steps >= self._due or (looks_done and self._is_armed):
            self._oracle = self._oracle or Oracle(u.problem, self._tol)
            gap = self._oracle.exact(u).gap
            self._due = max(self._steps + PERIOD, GROWTH * self._steps)
            if looks_done:
                self._due, self._is_armed = self._steps + PERIOD, False
        calls = self._oracle.exact_calls if self._oracle else 0
        return Step(u.measure, gap, exact_calls=calls, kind="outer")
