"""What an algorithm is, and what it yields."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from problems import Measure, Problem


@dataclass(frozen=True)
class Step:
    """One iterate. `gap` is the algorithm's own value of its gap; at most tol claims to be done.

    The call counts are running totals. `threshold` is the lazy threshold, and `kind` a short label.
    `extras` are the method's own numbers by name, which become columns of its trace.
    """

    measure: Measure
    gap: float | None = None
    lazy_calls: int = 0
    exact_calls: int = 0
    threshold: float | None = None
    kind: str = ""
    extras: Mapping[str, float] | None = None


class Algorithm(Protocol):
    """A generator of steps. The driver owns the clock and the budgets, and judges the result.

    It may also have `prepare(problem)`, which is called first and off the clock, with other data of
    the same shape. Vector weights reach it in the problem's `scalar_form`, unless it sets
    `takes_vector_weights`.
    """

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]: ...


class Solver(Protocol):
    """The other form of an algorithm: a function that calls back, and returns at the end.

    `report` takes a `Step` or a `Measure`, is off the clock, and raises when the run is to stop.
    A returned `Measure` is the last step. All else is as for an `Algorithm`.
    """

    def solve(
        self, problem: Problem, tol: float, report: Callable[[Step | Measure], None]
    ) -> Step | Measure | None: ...


class Unsupported(Exception):
    """Raised by an algorithm to declare that it does not apply to the problem."""


class Stop(BaseException):
    """Raised by `report`. It is no Exception, so that a solver's own handlers let it pass."""


class OutOfTime(Stop):
    """The time limit passed inside a step."""
