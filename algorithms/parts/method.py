"""What the built-in methods share."""

import math
from dataclasses import dataclass, field

from algorithms.parts.iterate import Iterate
from problems import InputError, Measure, Problem


@dataclass(frozen=True, kw_only=True)
class Method:
    """A base for methods that take a warm `start`, which `solve` passes on."""

    start: Measure | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.start, Measure | None):
            raise InputError(f"start must be a Measure, not {self.start!r}")

    def first(self, problem: Problem) -> Iterate:
        """The iterate to begin with: `start`, or else the problem's, or else the zero measure."""
        if not (start := self.start or problem.start):
            return Iterate.zero(problem)
        u = Iterate.of(problem, start).without_zeros()
        if u.objective == math.inf:
            raise InputError("the loss is infinite at the start")
        return Iterate(problem, problem.domain.project(u.points), u.weights)
