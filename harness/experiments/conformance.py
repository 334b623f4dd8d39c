"""The checks behind `python -m harness check`: does a plug-in keep the protocol?"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import algorithms
import problems
from harness.execution.entries import CATALOGUES, Entry, EntryMaker, Kind
from harness.execution.jobs import Job
from harness.execution.journal import Journal
from harness.execution.sandbox import Sandbox
from harness.experiments.problem_checks import PROBLEM_CHECKS, probes
from harness.experiments.structure_checks import STRUCTURE_CHECKS
from harness.presentation.numbers import plural
from problems import InputError, Problem
from problems.checks import unknown
from problems.specification import Specification, parse

SECONDS, STEPS = 60, 15
_CHECKS = PROBLEM_CHECKS | STRUCTURE_CHECKS
TRIALS = {
    "signed weights in one dimension": "deconvolution",
    "two dimensions": "heat",
    "a periodic axis": "fourier",
    "nonnegative weights": "laplace[alpha_ratio=0.01]",
    "a loss that is not quadratic": "robust",
    "a solution of zero": "heat[alpha=40]",
}


class Finding(NamedTuple):
    check: str
    passed: bool
    detail: str


def _check_problem(case: tuple[Entry, str], journal: Journal) -> str | None:
    entry, name = case
    if name in _CHECKS:
        return _CHECKS[name](entry.build())
    first, second = entry.build(), entry.build()
    points, _ = probes(first)
    same_kernel = np.array_equal(first.kernel.values(points), second.kernel.values(points))
    if not (
        same_kernel and first.alpha == second.alpha and np.array_equal(first.data, second.data)
    ):
        raise InputError("building it twice gives two different problems; seed what is random")
    return None


def _check_algorithm(case: tuple[Entry, str], journal: Journal) -> str:
    entry, name = case
    algorithm = entry.build()
    first, second = (
        algorithms.solve(problems.get(TRIALS[name]), algorithm, max_iterations=STEPS)
        for _ in range(2)
    )
    if first.status == "unsupported":
        return f"declared unsupported: {first.message}"
    if not first.trace:
        raise InputError("it yields no step")
    if [step.objective for step in first.trace] != [step.objective for step in second.trace]:
        raise InputError("two runs differ; seed what is random, and keep no state between runs")
    if first.status == "refuted":
        raise InputError(
            f"it claims to be done at a gap of at least {first.certificate.gap_at_point:.2g}"
        )
    return f"{plural(first.iterations, 'valid step')}, twice the same"


def _kind_of(entry: Entry, journal: Journal) -> Kind | str:
    """Whether a plug-in is a problem or an algorithm, or else what is wrong with it."""
    assert isinstance(entry.recipe, Specification)
    try:
        built = CATALOGUES[entry.kind].build(entry.recipe)
    except InputError as error:
        return str(error)
    if isinstance(built, Problem):
        return "problem"
    return "algorithm" if hasattr(built, "iterate") else f"{entry.label} is no problem or algorithm"


def check(specification: str) -> Iterator[Finding]:
    """Each check runs in a process of its own, so a crash or a hang is a finding too."""
    parsed = parse(specification)
    named = {
        name: kind
        for kind, known in CATALOGUES.items()
        for name in (*known.built_in, *known.installed())
    }
    if ":" not in parsed.name and parsed.name not in named and not parsed.name.endswith(".py"):
        raise unknown("problem or algorithm", parsed.name, named)

    def entry(kind: Kind) -> Entry:
        return EntryMaker(kind, Path.cwd()).from_specification(parsed)

    with contextlib.closing(Sandbox()) as sandbox:
        built = sandbox.call(Job(_kind_of, entry(named.get(parsed.name, "problem")), SECONDS))
        if built.failure:
            yield Finding("building", False, built.cause)
            return
        if built.value not in CATALOGUES:
            raise InputError(built.value)
        is_problem = built.value == "problem"
        for name in [*_CHECKS, "determinism"] if is_problem else TRIALS:
            function = _check_problem if is_problem else _check_algorithm
            outcome = sandbox.call(Job(function, (entry(built.value), name), SECONDS))
            if name in STRUCTURE_CHECKS and not (outcome.failure or outcome.value):
                continue
            yield Finding(name, not outcome.failure, outcome.cause or outcome.value or "")
