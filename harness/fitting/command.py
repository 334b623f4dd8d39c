"""`python -m harness solve`: from a file to certified components."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import algorithms
from algorithms.running.solving import resume_until_certified
from harness.files.csv_writing import to_csv
from harness.files.naming import slug
from harness.files.output_folder import (
    SOLUTION,
    claimed,
    require_ours,
    write_atomically,
    write_manifest,
)
from harness.fitting.reading.file_problem import file
from harness.presentation import numbers
from harness.presentation.terminal import aligned, describe, printable
from problems import InputError, Problem, components
from problems.arrays import Array
from problems.checks import require_positive
from problems.measured.components import measured_kernel
from problems.specification import Specification

PRINTED_ROWS = 30


@dataclass(frozen=True)
class SolutionManifest:
    problem: str
    algorithm: str
    alpha: float
    tol: float
    status: str
    gap: float
    certificate: str
    settings: dict[str, str]


class SolverFailed(Exception):
    """The algorithm raised, or yielded an invalid measure."""


def _solve(
    problem: Problem, method: algorithms.Algorithm, tol: float | None, timeout: float
) -> algorithms.Result:
    try:
        result = algorithms.solve(problem, method, tol, timeout=timeout)
    except Exception as error:
        raise SolverFailed(f"the algorithm failed: {describe(error)}") from error
    if result.ending == "unsupported":
        raise InputError(f"the algorithm does not apply to this problem: {result.message}")
    return resume_until_certified(result, timeout) if result.ending == "claimed" else result


def _csv(columns: dict[str, Array]) -> str:
    return to_csv(list(columns), np.column_stack(list(columns.values())).tolist())


def _certificate_line(result: algorithms.Result) -> str:
    return (
        f"{result.status}: gap {numbers.small(result.gap)} ({result.certificate.kind}), "
        f"tolerance {numbers.small(result.tol)}, {numbers.plural(len(result.measure), 'atom')}, "
        f"{numbers.duration(result.seconds)}"
    )


def solve_file(
    algorithm: str,
    tol: float | None,
    timeout: float,
    out: str | None,
    report: bool,
    **parameters: Any,
) -> algorithms.Result:
    """Print the settings and the components, and write the folder. `parameters` are `file`'s."""
    require_positive(tol=tol, timeout=timeout)
    name = Path(parameters["path"]).name
    folder = Path(out or Path("reports") / f"{slug(Path(name).stem)}-{slug(parameters['model'])}")
    require_ours(folder, SOLUTION)
    method, problem = algorithms.get(algorithm), file(**parameters)
    model = measured_kernel(problem).model
    with claimed(folder, SOLUTION):
        for setting, text in model.settings.items():
            print(printable(f"{setting + ':':<12}{text}"), flush=True)
        result = _solve(problem, method, tol, timeout)
        found, certificate = components(problem, result.measure), _certificate_line(result)
        rows = [[f"{value:.8g}" for value in row] for row in zip(*found.columns.values())]
        print(f"\n{aligned(list(found.columns), rows[:PRINTED_ROWS], text_columns=0)}")
        if len(rows) > PRINTED_ROWS:
            print(f"and {len(rows) - PRINTED_ROWS} more in components.csv")
        elif not rows:
            print("no component stands out at this alpha; try a smaller --alpha-ratio")
        print(f"\n{certificate}", flush=True)

        given = {
            key: value
            for key, value in parameters.items()
            if value not in (None, "default") and value is not False
        }
        specification = str(Specification("file", given))
        manifest = SolutionManifest(
            specification,
            algorithm,
            problem.alpha,
            result.tol,
            result.status,
            result.gap,
            result.certificate.kind,
            model.settings,
        )
        write_manifest(folder, SOLUTION, manifest)
        atoms = model.columns(result.measure.points) | {"weight": result.measure.weights}
        write_atomically(folder / "components.csv", _csv(found.columns))
        write_atomically(folder / "atoms.csv", _csv(atoms))
        if report:
            from harness.fitting.page import solution_page  # matplotlib is slow to import

            extra = {"algorithm": algorithm, "as a problem": specification}
            write_atomically(
                folder / "index.html", solution_page(name, result, found, certificate, extra)
            )
        else:
            (folder / "index.html").unlink(missing_ok=True)  # it would show an earlier answer
    print(f"results: {folder / ('index.html' if report else 'components.csv')}")
    return result
