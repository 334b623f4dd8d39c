"""What a run gives, and the verdict on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from problems import Certificate, Measure, Problem, certify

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
