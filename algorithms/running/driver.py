"""The one loop that runs algorithms. It owns the clock and the budgets, and judges the answer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter, process_time
from typing import Literal, NamedTuple

from algorithms.parts.phases import PHASES, SECONDS
from algorithms.protocol import Algorithm, Step, Unsupported
from algorithms.running.counting import CountingKernel
from problems import Certificate, InputError, Measure, Problem, certify
from problems.checks import require_positive

MAX_ITERATIONS = 2000
SLACK_FACTOR = 2  # covers the certificate's own slack

Ending = Literal["claimed", "budget", "timeout", "stalled", "unsupported", "error"]
Status = Literal["solved", "refuted", "budget", "timeout", "stalled", "unsupported", "error"]


class Progress(NamedTuple):
    """What the driver notes of a step. Times and counts are running totals."""

    iteration: int
    seconds: float
    cpu_seconds: float
    objective: float
    own_gap: float | None
    support_size: int
    lazy_calls: int
    exact_calls: int
    kernel_evaluations: int
    threshold: float | None
    kind: str
    search_seconds: float
    weights_seconds: float
    sliding_seconds: float


def certifies(certificate: Certificate, tol: float) -> bool:
    return bool(certificate.gap <= SLACK_FACTOR * tol and certificate.rounding <= tol)


def under_rounding(tol: float, rounding: float) -> str:
    """Why a tolerance cannot be certified, if that is so."""
    if tol >= rounding:
        return ""
    return (
        f"the tolerance {tol:.2g} is under the rounding floor of the gap, about {rounding:.1g}; "
        "ask for a larger one"
    )


def verdict(ending: Ending, certificate: Certificate | None, tol: float) -> Status:
    """The status of a run from how it ended and the certificate of its last iterate."""
    if ending == "error" or ending == "unsupported":
        return ending
    if certificate is not None and certifies(certificate, tol):
        return "solved"
    if ending != "claimed":
        return ending
    shown_wrong = certificate is not None and (
        certificate.gap_at_point > SLACK_FACTOR * max(tol, certificate.rounding)
    )
    return "refuted" if shown_wrong else "stalled"


class Run:
    """Iterating over it advances the algorithm. The clock runs only inside the algorithm."""

    def __init__(
        self,
        problem: Problem,
        algorithm: Algorithm,
        tol: float,
        max_iterations: int = MAX_ITERATIONS,
        timeout: float | None = None,
    ) -> None:
        require_positive(tol=tol, max_iterations=max_iterations, timeout=timeout)
        self.problem, self.algorithm, self.tol = problem, algorithm, tol
        self._max_iterations, self._timeout = max_iterations, timeout or math.inf
        self.measure = Measure.zero(problem.domain.dimension)
        self.ending: Ending = "stalled"
        self.message = ""
        self.seconds = self.cpu_seconds = 0.0

    def __iter__(self) -> Iterator[Progress]:
        kernel = CountingKernel(self.problem.kernel)
        phases = dict.fromkeys(PHASES, 0.0)
        deadline = perf_counter() + self._timeout
        for iteration, step in enumerate(self._timed_steps(kernel, phases), start=1):
            if not isinstance(step, Step):
                raise InputError(f"an algorithm must yield Step objects, not {type(step).__name__}")
            self.problem.validate(step.measure)
            objective = self.problem.objective(step.measure)
            gap = None if step.gap is None else float(step.gap)
            if not math.isfinite(objective) or (gap is not None and math.isnan(gap)):
                raise InputError(f"step {iteration} has the objective {objective} and gap {gap}")
            points = step.measure.points.reshape(-1, self.problem.domain.dimension)
            self.measure = Measure(points, step.measure.weights)
            yield Progress(
                iteration,
                self.seconds,
                self.cpu_seconds,
                objective,
                gap,
                int((step.measure.weights != 0).sum()),
                int(step.lazy_calls),
                int(step.exact_calls),
                kernel.evaluations,
                None if step.threshold is None else float(step.threshold),
                str(step.kind),
                *phases.values(),
            )
            if gap is not None and gap <= self.tol:
                self.ending = "claimed"
            elif iteration >= self._max_iterations:
                self.ending = "budget"
            elif perf_counter() >= deadline:
                self.ending = "timeout"
            else:
                continue
            return

    def _timed_steps(self, kernel: CountingKernel, phases: dict[str, float]) -> Iterator[object]:
        problem, steps = self.problem.with_parts(kernel=kernel), None
        while True:
            token = SECONDS.set(phases)
            cpu_start, start = process_time(), perf_counter()
            try:
                if steps is None:  # on the clock, as `iterate` need not be a generator
                    steps = iter(self.algorithm.iterate(problem, self.tol))
                step = next(steps)
            except StopIteration:
                return
            except Unsupported as reason:
                self.ending, self.message = "unsupported", str(reason)
                return
            finally:
                self.seconds += perf_counter() - start
                self.cpu_seconds += process_time() - cpu_start
                SECONDS.reset(token)
            yield step


@dataclass(frozen=True, eq=False)
class Result:
    """The last iterate of a run. Its certificate is computed when first asked for."""

    problem: Problem
    measure: Measure
    tol: float
    seconds: float
    trace: tuple[Progress, ...]
    ending: Ending
    message: str = ""

    @cached_property
    def certificate(self) -> Certificate:
        return certify(self.problem, self.measure, self.tol)

    @property
    def status(self) -> Status:
        return verdict(self.ending, self.certificate, self.tol)

    @property
    def gap(self) -> float:
        return self.certificate.gap

    @property
    def objective(self) -> float:
        return self.problem.objective(self.measure)

    @property
    def iterations(self) -> int:
        return len(self.trace)

    @property
    def lazy_calls(self) -> int:
        return self.trace[-1].lazy_calls if self.trace else 0

    @property
    def exact_calls(self) -> int:
        return self.trace[-1].exact_calls if self.trace else 0

    def __repr__(self) -> str:
        return (
            f"Result({self.status}, {len(self.measure)} atoms, objective={self.objective!r}, "
            f"gap={self.gap:.1e}, {self.iterations} iterations, {self.seconds:.3g} s)"
        )
