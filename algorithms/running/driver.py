"""The one loop that runs algorithms. It owns the clock and the budgets, and judges the answer."""

import contextlib
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from time import perf_counter, process_time
from typing import Literal, NamedTuple

import numpy as np

from algorithms.parts.clusters.descent import compiled_sweeps
from algorithms.parts.phases import PHASES, SECONDS
from algorithms.protocol import Algorithm, Step, Unsupported
from algorithms.running.counting import CountingKernel
from problems import Certificate, InputError, Measure, Problem, certify
from problems.checks import require_positive
from problems.kernels.vectors.lifted import Lifted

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
    extras: dict[str, float]


_TAKEN_NAMES = {*Progress._fields, "residual", "run_id", "problem", "algorithm", "repeat"}


def _checked_extras(extras: object) -> dict[str, float]:
    if extras is None:
        return {}
    if not isinstance(extras, Mapping):
        raise InputError(f"extras must map names to numbers, not be a {type(extras).__name__}")
    for name, value in extras.items():
        if not isinstance(name, str) or not name.strip() or name in _TAKEN_NAMES:
            raise InputError(f"an extra cannot be named {name!r}: a trace needs another name")
        if not isinstance(value, Real | np.bool_):
            raise InputError(f"the extra {name} must be a number, not a {type(value).__name__}")
    return {name: float(value) for name, value in extras.items()}


def certifies(certificate: Certificate, tol: float) -> bool:
    return bool(certificate.gap <= SLACK_FACTOR * tol and certificate.rounding <= tol)


def tolerance_note(tol: float, rounding: float, objective: float) -> str:
    """Why a tolerance cannot be certified, or means nothing, if that is so."""
    if tol < rounding:
        return (
            f"the tolerance {tol:.2g} is under the rounding floor of the gap, "
            f"about {rounding:.1g}; ask for a larger one"
        )
    if 0 < objective <= tol:
        return (
            f"the tolerance {tol:.2g} exceeds J itself, {objective:.2g}, so any close fit passes, "
            "sparse or not; ask for a smaller one, or raise alpha"
        )
    return ""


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


def _takes_one_argument(function: Callable[..., object]) -> bool:
    """A method may have a helper of its own by the name of a hook."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    return True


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
        self.measure = problem.first
        self.ending: Ending = "stalled"
        self.message = ""
        self.seconds = self.cpu_seconds = 0.0
        if problem.is_least_squares and (patches := problem.kernel.local_support):
            compiled_sweeps(patches.kind)  # off the clock

    def _for_the_method(self) -> tuple[Problem, CountingKernel]:
        """Vector weights come in their scalar form, unless the method asks for them."""
        problem, vectors = self.problem, self.problem.vectors
        counter = CountingKernel((vectors.flat if vectors else problem.kernel).for_one_run())
        counted = problem.with_parts(kernel=vectors.over(counter) if vectors else counter)
        is_native = getattr(self.algorithm, "takes_vector_weights", False)
        return counted if is_native else counted.scalar_form(), counter

    def prepare(self) -> float | None:
        """Call the algorithm's `prepare`, if it has one, and return the seconds that it took.

        Its data are drawn at random from the problem's, so it can compile but not solve.
        """
        prepare = getattr(self.algorithm, "prepare", None)
        if not callable(prepare) or not _takes_one_argument(prepare):
            return None
        decoy, _ = self._for_the_method()
        data = np.random.default_rng(0).choice(decoy.data, len(decoy.data))
        data.flags.writeable = False
        vars(decoy).update(data=data, truth=None)
        start = perf_counter()
        with contextlib.suppress(Unsupported):  # `iterate` will say so
            prepare(decoy)
        return perf_counter() - start

    def __iter__(self) -> Iterator[Progress]:
        problem, kernel = self._for_the_method()
        phases = dict.fromkeys(PHASES, 0.0)
        deadline = perf_counter() + self._timeout
        for iteration, step in enumerate(self._timed_steps(problem, phases), start=1):
            if not isinstance(step, Step):
                raise InputError(f"an algorithm must yield Step objects, not {type(step).__name__}")
            measure = step.measure
            if norms := problem.kernel.norms:
                problem.validate(measure)
                measure = Lifted(norms.vectors).lower(measure)
            self.problem.validate(measure)
            objective = self.problem.objective(measure)
            gap = None if step.gap is None else float(step.gap)
            if not math.isfinite(objective) or (gap is not None and math.isnan(gap)):
                raise InputError(f"step {iteration} has the objective {objective} and gap {gap}")
            points = measure.points.reshape(-1, self.problem.domain.dimension)
            self.measure = Measure(points, measure.weights)
            own = {f"{name}_seconds": phases[name] for name in phases if name not in PHASES}
            yield Progress(
                iteration,
                self.seconds,
                self.cpu_seconds,
                objective,
                gap,
                int(np.count_nonzero(measure.sizes)),
                int(step.lazy_calls),
                int(step.exact_calls),
                kernel.evaluations,
                None if step.threshold is None else float(step.threshold),
                str(step.kind),
                phases["search"],
                phases["weights"],
                phases["sliding"],
                _checked_extras(step.extras) | _checked_extras(own),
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

    def _timed_steps(self, problem: Problem, phases: dict[str, float]) -> Iterator[object]:
        steps = None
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
    """The last iterate of a run, as `measure` with its `objective`, and a `trace` of its steps.

    `certificate`, `gap` and `status` are computed on first use, and `message` explains an ending.
    It also has `seconds`, and the counts `iterations`, `lazy_calls` and `exact_calls`.
    """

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
            f"gap={self.gap:.1e}, {self.iterations} iterations, {self.seconds:.3g} s"
            + (f"; {self.message})" if self.message else ")")
        )
