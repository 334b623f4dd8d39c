"""The command `export`: one problem as a folder, or a suite as several with their optima."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

import algorithms
from harness.execution.entries import Entry
from harness.execution.portrait import definition
from harness.experiments.plan import plan, suite_names
from harness.files.csv_writing import to_csv
from harness.files.output_folder import claimed, require_ours, write_atomically, write_manifest
from harness.results.identifiers import problem_id
from problems import InputError, Problem
from problems.stored import layout
from problems.stored.writing import files_of

SUITE, OPTIMA = "diracbench problems", "optima.csv"
COLUMNS = ("problem", "folder", "digest", "optimum", "gap", "tolerance", "certificate", "status")


@dataclass(frozen=True)
class _Contents:
    problems: list[str]


def _earlier_files(folder: Path) -> list[Path]:
    """Those of a problem that was exported there, by its own list."""
    with contextlib.suppress(OSError, ValueError):
        settings = (folder / layout.SETTINGS).read_text(encoding="utf-8")
        if f'format = "{layout.FORMAT}"' in settings:
            return [
                folder / f"{n}.csv" for n in re.findall(rf"(?m)^(\w+){layout.CHECKSUM} ", settings)
            ]
    require_ours(folder, layout.FORMAT)
    return []


def export_problem(problem: Problem, folder: Path) -> None:
    """The folder is new, empty, or an earlier export. Other files in it are left alone."""
    files, earlier = files_of(problem), _earlier_files(folder)
    if foreign := [
        name
        for name in files
        if name != layout.SETTINGS and (folder / name).exists() and folder / name not in earlier
    ]:
        raise InputError(f"{folder / foreign[0]} is not as it was exported; choose another --out")
    folder.mkdir(parents=True, exist_ok=True)
    for path in earlier:
        path.unlink(missing_ok=True)
    for name, text in files.items():
        write_atomically(folder / name, text)


def _export_all(entries: list[Entry], folder: Path, timeout: float) -> bool:
    rows = []
    with claimed(folder, SUITE):
        write_manifest(folder, SUITE, _Contents([entry.label for entry in entries]))
        (folder / OPTIMA).unlink(missing_ok=True)
        for entry in entries:
            export_problem(problem := entry.build(), folder / (name := problem_id(entry.label)))
            best = algorithms.reference(problem, timeout=timeout)
            verdict = best.gap, best.tol, best.certificate.kind, best.status
            rows.append([entry.label, name, definition(problem), best.objective, *verdict])
        write_atomically(folder / OPTIMA, to_csv(COLUMNS, rows))
    return all(row[-1] == "solved" for row in rows)


def export(what: str, out: str) -> str:
    """What was written, in a line. `what` is a specification, a sweep of them, or a suite."""
    is_suite = what in suite_names() or what.endswith(".toml")
    experiment = plan(what, algorithms="auto") if is_suite else plan(None, problems=what)
    entries, folder = experiment.problems, Path(out)
    if is_suite or len(entries) > 1:
        is_solved = _export_all(entries, folder, max(experiment.limits.timeout, 60))
        doubt = "" if is_solved else ", of which some are not certified"
        return f"{len(entries)} problems in {folder}, with their optima in {OPTIMA}{doubt}"
    export_problem(problem := entries[0].build(), folder)
    recipe = problem.kernel.own_recipe()
    kernel = (
        f"the formula {recipe.formula}" if recipe else "not in it: programs must ask for values"
    )
    return f"{entries[0].label} in {folder}; its kernel is {kernel}"
