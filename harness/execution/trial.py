"""What the supervised children do: check an experiment, find a reference, run, and judge."""

import os
import random
import resource
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

import algorithms
import problems
from algorithms.running.driver import Ending, Run, certifies
from harness.execution import portrait
from harness.execution.entries import Entry
from harness.execution.journal import Journal
from harness.execution.pace import Pace
from harness.execution.recovery import Recovery, recovery
from harness.results.records import DualPicture, Limits, Portrait, Reference
from problems import Certificate, InputError, Measure, Problem

WARM_UP_SECONDS, LONG_STEP = 0.008, 0.1
NO_RESTART_AFTER = 0.5  # seconds; starting such a run again could break its time limit


@dataclass(frozen=True)
class Trial:
    """One run, or without an algorithm the search for a problem's reference optimum."""

    problem: Entry
    algorithm: Entry | None
    repeat: int
    limits: Limits
    pictures: bool
    mirror: Path | None = None


@dataclass(frozen=True)
class Finish:
    ending: Ending
    message: str
    seconds: float
    cpu_seconds: float
    probe_seconds: float
    intermediate: tuple[int, Measure] | None
    prepare_seconds: float | None
    cold: bool
    started_processes: bool


@dataclass(frozen=True)
class Judgement:
    tol: float
    definition: str
    objective: float
    certificate: Certificate
    seconds: float
    recovery: Recovery
    snapshot: DualPicture | None


def preload() -> None:
    """Pay once, before any fork, for what NumPy and SciPy load on first use."""
    algorithms.get("sfw")
    problem = problems.get("heat")
    recovery(problem, algorithms.reference(problem).measure)


def find_bad_input(entries: list[Entry], journal: Journal) -> str | None:
    """Other failures to build are no reason to refuse the experiment: they become rows."""
    for entry in entries:
        journal.start()
        try:
            entry.build()
        except InputError as error:
            return str(error)
        except Exception:
            continue
    return None


def find_reference(trial: Trial, journal: Journal) -> tuple[Reference, Portrait | None]:
    problem: Problem = trial.problem.build(trial.mirror)
    journal.start()
    result = algorithms.reference(problem, trial.limits.tol, timeout=max(trial.limits.timeout, 2))
    reference = Reference(
        certified=certifies(result.certificate, max(problem.tolerance, trial.limits.tol or 0)),
        message=result.message,
        objective=result.objective,
        gap=result.gap,
        certificate=result.certificate.kind,
        atoms=len(result.measure),
        zero_objective=problem.scale,
        alpha=problem.alpha,
        dimension=problem.domain.dimension,
        observations=problem.kernel.size,
    )
    return reference, portrait.portrait(problem, result.measure) if trial.pictures else None


def _work_of_ended_children() -> int:
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt


def _has_children() -> bool:
    if not hasattr(os, "waitid"):  # macOS before Python 3.13
        return bool(psutil.Process().children())
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _attempt(
    trial: Trial, journal: Journal, preparations: list[float], warming_up: bool
) -> Finish | None:
    """Run on objects of its own. A warm-up is journalled too: it may be where the run dies."""
    assert trial.algorithm
    random.seed(trial.repeat)
    np.random.seed(trial.repeat)  # noqa: NPY002 - for plug-ins that draw from the global stream
    problem, limits = trial.problem.build(trial.mirror), trial.limits
    algorithm, tol = trial.algorithm.build(trial.mirror), limits.tol or problem.tolerance
    run, kept = Run(problem, algorithm, tol, limits.max_iterations, limits.timeout), []
    if (preparation := run.prepare()) is not None:
        preparations.append(preparation)
    cold, earlier_work = warming_up and not preparations, _work_of_ended_children()
    journal.start()
    pace, start = Pace(), time.perf_counter()
    for progress in run:
        journal.record(progress, run.measure)
        pace.sample_if_due()
        if trial.pictures and progress.iteration.bit_count() == 1:
            kept.append((progress.iteration, run.measure))
        if warming_up and (elapsed := time.perf_counter() - start) > WARM_UP_SECONDS:
            warming_up = elapsed < NO_RESTART_AFTER
            # A first step is often the zero measure, which warms nothing but the search.
            if warming_up and (progress.iteration > 1 or elapsed > LONG_STEP):
                return None
    if warming_up and time.perf_counter() - start < NO_RESTART_AFTER:
        return None
    pace.sample()
    intermediate = kept[max(len(kept) - 3, min(len(kept) - 1, 1))] if kept else None
    return Finish(
        run.ending,
        run.message,
        run.seconds,
        run.cpu_seconds,
        pace.seconds,
        intermediate,
        sum(preparations) if preparations else None,
        cold,
        _has_children() or _work_of_ended_children() > earlier_work,
    )


def run_algorithm(trial: Trial, journal: Journal) -> Finish | None:
    preparations: list[float] = []
    if finish := _attempt(trial, journal, preparations, warming_up=True):
        return finish
    journal.set_up()
    if os.fstat(2).st_size:
        print("\n[The warm-up ends here, and the timed run begins.]", file=sys.stderr)
    return _attempt(trial, journal, preparations, warming_up=False)


def judge(
    case: tuple[Trial, Measure | None, tuple[int, Measure] | None], journal: Journal
) -> Judgement:
    """In a process that the algorithm never ran in, so nothing that it did can sway this."""
    trial, measure, intermediate = case
    problem: Problem = trial.problem.build(trial.mirror)
    measure = problem.first if measure is None else measure
    tol, start = trial.limits.tol or problem.tolerance, time.perf_counter()
    certificate = problems.certify(problem, measure, tol)
    seconds, snapshot = time.perf_counter() - start, None
    if intermediate and (picture := portrait.dual_picture(problem, intermediate[1])):
        snapshot = replace(picture, iteration=intermediate[0])
    return Judgement(
        tol,
        portrait.definition(problem),
        problem.objective(measure),
        certificate,
        seconds,
        recovery(problem, measure),
        snapshot,
    )
