"""Carrying out an experiment: its tasks, the reuse of stored runs, and the rest."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from harness.execution import trial
from harness.execution.entries import Entry
from harness.execution.sources import NUMERICAL, own_code_digest, versions
from harness.execution.tasks import Task, lost_reference, lost_run, reference_record, run_record
from harness.experiments.backends import Backend
from harness.experiments.plan import Experiment
from harness.files.naming import digest
from harness.results.identifiers import case_of, problem_id, run_id
from harness.results.records import PICTURED_CASES, Reference, StoredRun
from harness.results.run_files import RunFiles

_FAILED = ("error", "refuted", "timeout")


class Schedule:
    """The tasks of an experiment, made on demand so that memory does not grow with their number."""

    def __init__(self, experiment: Experiment, remote: bool) -> None:
        self._experiment, self._remote = experiment, remote
        self._base = digest(
            own_code_digest(), versions(NUMERICAL), experiment.limits, experiment.threads
        )
        self.leaders: dict[str, Entry] = {}
        for problem in experiment.problems:
            self.leaders.setdefault(case_of(problem.label), problem)
        self._pictured = {entry.label for entry in list(self.leaders.values())[:PICTURED_CASES]}
        labels = [entry.label for entry in experiment.algorithms]
        self._snapped = next((label for label in labels if label.startswith("lpdap")), labels[0])
        entries = [*experiment.problems, *experiment.algorithms] if remote else []
        self._contents = {path: path.read_bytes() for path in {f for e in entries for f in e.files}}

    def _task(self, key: str, work: trial.Trial) -> Task:
        entries = [work.problem, *([work.algorithm] if work.algorithm else [])]
        # A reference is made again to gain its pictures; a run is not.
        wants_pictures = work.pictures and not work.algorithm
        fingerprint = digest(self._base, key, wants_pictures, *(entry.digest for entry in entries))
        if not self._remote:
            return Task(key, fingerprint, work)
        parcel = {path: self._contents[path] for entry in entries for path in entry.files}
        return Task(key, fingerprint, work, parcel)

    def references(self) -> Iterator[Task]:
        for problem in self._experiment.problems:
            pictures = problem.label in self._pictured
            work = trial.Trial(problem, None, 0, self._experiment.limits, pictures)
            yield self._task(problem_id(problem.label), work)

    def runs(self) -> Iterator[Task]:
        """Algorithms take turns, in rotating order, so that a slow spell hits them all alike."""
        experiment = self._experiment
        for repeat in range(experiment.repeats):
            turn = repeat % len(experiment.algorithms)
            for problem in experiment.problems:
                for algorithm in experiment.algorithms[turn:] + experiment.algorithms[:turn]:
                    pictures = (repeat, algorithm.label) == (0, self._snapped)
                    pictures &= problem.label in self._pictured
                    work = trial.Trial(problem, algorithm, repeat, experiment.limits, pictures)
                    work = replace(work, threads=experiment.threads)
                    yield self._task(run_id(problem.label, algorithm.label, repeat), work)


def _is_current(stored: StoredRun | Reference | None, task: Task) -> bool:
    return stored is not None and stored.fingerprint == task.fingerprint


def execute(
    experiment: Experiment,
    schedule: Schedule,
    files: RunFiles,
    backend: Backend,
    fresh: bool,
    retry_failed: bool,
    progress: bool,
) -> None:
    def is_wanted(task: Task) -> bool:
        if experiment.repeat_timeouts or not task.trial.repeat:
            return True
        assert task.trial.algorithm
        return not files.timed_out(run_id(task.trial.problem.label, task.trial.algorithm.label, 0))

    wanted = reused = outdated = 0
    for task in schedule.runs():
        counts = is_wanted(task)
        wanted += counts
        record = files.whole_record(task.key)
        again = fresh or (retry_failed and record is not None and record.row.status in _FAILED)
        if _is_current(record, task) and not again:
            reused += counts
        elif record:
            files.forget_run(task.key)
            outdated += 0 if again else 1
    if progress and (reused or outdated):
        changed = f" ({outdated} were stored, but their code or budgets have changed)"
        note = changed if outdated else ""
        print(f"resuming: {reused} runs reused, {wanted - reused} to run{note}", file=sys.stderr)

    def lacks_reference(task: Task) -> bool:
        reference = files.reference(label := task.trial.problem.label)
        if fresh or reference is None or not _is_current(reference, task):
            return True
        if retry_failed and not reference.found:
            return True
        return task.trial.pictures and reference.found and files.portrait(label) is None

    def bar(records: Iterator[Any], name: str, total: int) -> Any:
        # In a log file the bar is redrawn rarely.
        interval = 0.1 if sys.stderr.isatty() else 30
        return tqdm(records, name, total, disable=not (progress and total), mininterval=interval)

    count = sum(map(lacks_reference, schedule.references()))
    references = backend.map(
        reference_record, filter(lacks_reference, schedule.references()), lost_reference
    )
    for (reference, portrait), _ in bar(references, "references", count):
        files.save_reference(reference, portrait)

    def missing(is_repeat: bool) -> Iterator[Task]:
        tasks = (task for task in schedule.runs() if bool(task.trial.repeat) == is_repeat)
        return (task for task in tasks if is_wanted(task) and files.whole_record(task.key) is None)

    for name, is_repeat in (("runs", False), ("repeats", True)):
        count = sum(1 for _ in missing(is_repeat))
        records = backend.map(run_record, missing(is_repeat), lost_run)
        for finished, worker in bar(records, name, count):
            files.save_run(replace(finished, worker=worker))
