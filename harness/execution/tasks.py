"""What joblib distributes: a task goes out, and a record comes back, whatever happened."""

import contextlib
import platform
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from algorithms.driver import Ending, Progress, verdict
from harness.execution import trial as child
from harness.execution.entries import unpack
from harness.execution.sandbox import Sandbox
from harness.execution.sources import digest
from harness.execution.supervisor import Job, Outcome
from harness.execution.trial import Finish, Judgement, Trial
from problems import InputError, Measure

GRACE_SECONDS = 1.0  # for a step that is under way at the time limit
SET_UP_SECONDS = 60.0
JUDGING_SECONDS = 120.0


@dataclass(frozen=True)
class Task:
    """`key` names the record and `fingerprint` covers all that could change it.

    For a worker elsewhere, `parcel` holds users' files and `code` is the digest of this project.
    """

    key: str
    fingerprint: str
    trial: Trial
    parcel: Mapping[Path, bytes] = field(default_factory=dict)
    code: str | None = None


@dataclass(frozen=True)
class RunRecord:
    key: str
    fingerprint: str
    row: dict[str, Any]
    trace: list[Progress]
    solution: Measure | None
    snapshot: dict[str, Any] | None


@contextlib.contextmanager
def _on_this_machine(sandbox: Sandbox, task: Task) -> Iterator[Trial]:
    if task.code is None:
        yield task.trial
        return
    if sandbox.call(Job(child.code_digest, None, SET_UP_SECONDS)).value != task.code:
        raise InputError(f"the worker on {platform.node()} has another version of diracbench")
    with tempfile.TemporaryDirectory(prefix="diracbench-") as scratch:
        yield replace(task.trial, mirror=unpack(task.parcel, Path(scratch)))


def reference_record(sandbox: Sandbox, task: Task) -> tuple[str, dict[str, Any]]:
    with _on_this_machine(sandbox, task) as trial:
        seconds = max(5 * trial.limits.timeout, 20)
        outcome = sandbox.call(
            Job(child.find_reference, trial, seconds, memory=trial.limits.memory)
        )
    found = outcome.value or {"certified": False, "message": outcome.cause}
    return task.key, {"problem": task.trial.problem.label, "fingerprint": task.fingerprint} | found


def run_record(sandbox: Sandbox, task: Task) -> RunRecord:
    with _on_this_machine(sandbox, task) as trial:
        limits = trial.limits
        after_start = limits.timeout + GRACE_SECONDS
        ran = sandbox.call(
            Job(child.run_algorithm, trial, SET_UP_SECONDS, after_start, limits.memory)
        )
        case = (trial, ran.steps.measure, ran.value.intermediate if ran.value else None)
        judged = sandbox.call(Job(child.judge, case, max(limits.timeout, JUDGING_SECONDS)))
    snapshot = judged.value.snapshot if judged.value else None
    row = {"run_id": task.key} | _row(trial, ran, judged)
    return RunRecord(task.key, task.fingerprint, row, ran.steps.trace, ran.steps.measure, snapshot)


def _row(trial: Trial, ran: Outcome, judged: Outcome) -> dict[str, Any]:
    assert trial.algorithm
    finish: Finish | None = ran.value
    trace, limits = ran.steps.trace, trial.limits
    ending: Ending = finish.ending if finish else ran.failure or "error"
    row: dict[str, Any] = dict.fromkeys(("lazy_calls", "exact_calls", "support_size"), 0)
    row |= trace[-1]._asdict() if trace else {}
    row |= {
        "problem": trial.problem.label,
        "algorithm": trial.algorithm.label,
        "repeat": trial.repeat,
        "iterations": len(trace),
        "seconds": finish.seconds if finish else ran.seconds,
        "cpu_seconds": finish.cpu_seconds if finish else None,
        "probe_seconds": finish.probe_seconds if finish else None,
        "peak_memory_mb": ran.peak_memory,
        "message": finish.message if finish else ran.cause,
        "ending": ending,
    }
    judgement: Judgement | None = judged.value
    if judgement is None:
        cause = row["message"] or f"its answer could not be judged: {judged.cause}"
        return row | {"status": "timeout" if ending == "timeout" else "error", "message": cause}

    certificate, tol = judgement.certificate, judgement.tol
    status = verdict(ending, certificate, tol)
    if ran.failure == "timeout":  # whatever it had found, it never returned it
        status = "timeout"
    if status == "refuted":
        row["message"] = (
            f"it claimed a gap of {trace[-1].own_gap:.2g}, but the gap is at least "
            f"{certificate.gap_at_point:.2g}; |p| is {certificate.peak:.9g} "
            f"at {certificate.point.round(6).tolist()}"
        )
    elif status != "solved" and not row["message"]:
        row["message"] = {
            "budget": f"out of iterations after {limits.max_iterations}",
            "timeout": f"out of time after {limits.timeout:g} s",
            "claimed": "its claim to be done could be neither confirmed nor refuted",
            "stalled": "it ended short of the tolerance",
        }.get(ending, "")
    row |= {
        "status": status,
        "tol": tol,
        "definition": digest(
            judgement.definition, f"{tol:.6g}", limits.max_iterations, limits.timeout
        ),
    }
    if ending == "unsupported" or (ending == "error" and not trace):
        return row
    return (
        row
        | judgement.recovery
        | {
            "objective": judgement.objective,
            "gap": certificate.gap,
            "certificate": certificate.kind,
            "certificate_seconds": judgement.seconds,
        }
    )
