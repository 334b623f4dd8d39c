"""Running an experiment: check it, reuse what is stored, run the rest, and write the folder."""

import contextlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness.execution.availability import require_unix
from harness.experiments.plan import Selection, plan
from harness.files.output_folder import RESULTS, claimed, write_atomically, write_manifest
from harness.results.loading import Results, load
from harness.results.records import Manifest
from harness.results.run_files import RunFiles, runs_csv
from problems import InputError
from problems.checks import require_choice, require_positive


def run(
    suite: str | Path | None = None,
    *,
    problems: Selection | None = None,
    algorithms: Selection | None = None,
    tol: float | None = None,
    repeats: int | None = None,
    max_iterations: int | None = None,
    timeout: float | None = None,
    memory: float | str | None = None,
    jobs: int | None = None,
    backend: str = "local",
    scheduler: str | None = None,
    out: str | Path | None = None,
    fresh: bool = False,
    report: bool = True,
    progress: bool = True,
    threads: int | None = None,
    start: str | None = None,
    retry_failed: bool = False,
) -> Results:
    """Run an experiment as `python -m harness run` does, and return its results.

    `problems` and `algorithms` are lists of specifications or objects, or dictionaries from labels
    to objects. The other arguments are the command's options.
    """
    require_unix()
    # Only now, as these import modules that Windows lacks.
    import joblib

    from harness.execution import trial
    from harness.execution.jobs import STARTS, Job
    from harness.execution.sandbox import Sandbox
    from harness.execution.tasks import SET_UP_SECONDS
    from harness.experiments.backends import BACKENDS, Backend, LocalBackend
    from harness.experiments.cluster import DaskBackend
    from harness.experiments.environment import environment
    from harness.experiments.schedule import Schedule, execute

    require_positive(jobs=jobs)
    require_choice("backend", backend, BACKENDS)
    if start is not None:
        require_choice("start", start, STARTS)
    if scheduler and backend != "dask":
        raise InputError("a scheduler needs --backend dask")
    options = {
        "problems": problems,
        "algorithms": algorithms,
        "tol": tol,
        "repeats": repeats,
        "max_iterations": max_iterations,
        "timeout": timeout,
        "memory": memory,
        "threads": threads,
    }
    experiment = plan(suite, **options)
    folder = Path(out or Path("reports") / experiment.name)
    schedule, files = Schedule(experiment, remote=backend == "dask"), RunFiles(folder)
    threads, cores = experiment.threads, joblib.cpu_count(only_physical_cores=True)
    jobs = min(jobs or max(cores // threads, 1), experiment.size)

    with contextlib.ExitStack() as holding, contextlib.ExitStack() as running:
        sandbox = running.enter_context(contextlib.closing(Sandbox(threads, start)))
        entries = [*experiment.algorithms, *schedule.leaders.values()]
        if complaint := sandbox.call(Job(trial.find_bad_input, entries, SET_UP_SECONDS)).value:
            raise InputError(complaint)
        workers: Backend = (
            DaskBackend(scheduler, jobs, threads, start)
            if backend == "dask"
            else LocalBackend(sandbox, jobs)
        )
        running.callback(workers.close)
        holding.enter_context(claimed(folder, RESULTS))
        manifest = Manifest(
            **vars(environment(threads)),
            complete=False,
            experiment=experiment.design,
            jobs=workers.jobs,
            backend=backend,
            command=_command(suite, options | {"jobs": jobs, "start": start}),
        )
        write_manifest(folder, RESULTS, manifest)
        execute(experiment, schedule, files, workers, fresh, retry_failed, progress)
        running.close()
        records = map(files.record, manifest.experiment.run_ids())
        write_atomically(folder / "runs.csv", runs_csv(records))
        write_manifest(folder, RESULTS, replace(manifest, complete=True))
        results = load(folder)
        if report:
            from harness.reporting.page import write_report  # matplotlib is slow to import

            write_report(results)
    return results


def _command(suite: str | Path | None, options: dict[str, Any]) -> str | None:
    """The command that repeats the experiment; there is none for objects made in Python."""
    words = ["python", "-m", "harness", "run", *([str(suite)] if suite else [])]
    for name, value in options.items():
        values = list(value) if isinstance(value, list | tuple) else [value]
        if value is not None:
            if not all(isinstance(item, str | int | float) for item in values):
                return None
            words += [f"--{name.replace('_', '-')}", *map(str, values)]
    return shlex.join(words)
