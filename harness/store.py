"""The files of a result folder; docs/results.md describes them."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from algorithms.driver import Progress
from harness.execution.tasks import RunRecord
from harness.experiment import problem_id, run_id
from harness.folders import read_json, write_atomically
from harness.text import to_csv

RUN_COLUMNS = (
    *("run_id", "problem", "algorithm", "repeat", "status", "seconds", "iterations"),
    *("lazy_calls", "exact_calls", "support_size", "objective", "gap", "residual", "certificate"),
    *("message", "tol", "ending", "kernel_evaluations", "cpu_seconds", "peak_memory_mb"),
    *(
        "search_seconds",
        "weights_seconds",
        "sliding_seconds",
        "certificate_seconds",
        "probe_seconds",
    ),
    *("position_error", "weight_error", "jaccard", "definition"),
)
TRACE_COLUMNS = (*Progress._fields[:4], "residual", *Progress._fields[4:])
_RUN_FILES = {"records": ".json", "traces": ".csv", "solutions": ".csv", "snapshots": ".json"}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, part: str, key: str) -> Path:
        return self.folder / part / (Path(key).name + _RUN_FILES.get(part, ".json"))

    def reference(self, problem: str) -> dict[str, Any]:
        return read_json(self.path("references", problem_id(problem))) or {}

    def save_reference(self, key: str, reference: dict[str, Any]) -> None:
        if picture := reference.pop("portrait", None):
            write_atomically(
                self.path("portraits", key), json.dumps(picture, separators=(",", ":"))
            )
        write_atomically(self.path("references", key), json.dumps(reference))

    def record(self, key: str) -> dict[str, Any] | None:
        """A run's record, if it and the files that it lists are whole."""
        record = read_json(self.path("records", key))
        try:
            if record and all(
                self.path(p, key).stat().st_size == n for p, n in record["sizes"].items()
            ):
                return record
        except (OSError, KeyError):
            pass
        return None

    def save_run(self, run: RunRecord) -> None:
        """The record goes last: a run exists once its record does."""
        reference = self.reference(run.row["problem"])
        optimum = reference["objective"] if reference.get("certified") else np.nan
        solution = run.solution
        dimension = reference.get("dimension", 1) if solution is None else solution.points.shape[1]
        atoms = (
            []
            if solution is None
            else np.column_stack([solution.points, solution.weights]).tolist()
        )
        files = {
            "traces": to_csv(
                TRACE_COLUMNS, ([*s[:4], s.objective - optimum, *s[4:]] for s in run.trace)
            ),
            "solutions": to_csv([*(f"x{axis + 1}" for axis in range(dimension)), "weight"], atoms),
        }
        if run.snapshot:
            files["snapshots"] = json.dumps(run.snapshot, separators=(",", ":"))
        self.forget_run(run.key)
        sizes = {
            part: write_atomically(self.path(part, run.key), text) for part, text in files.items()
        }
        residual = run.row.get("objective", np.nan) - optimum
        row = run.row | {"residual": None if np.isnan(residual) else residual}
        record = {
            "fingerprint": run.fingerprint,
            "sizes": sizes,
            "row": {column: row.get(column) for column in RUN_COLUMNS},
        }
        write_atomically(self.path("records", run.key), json.dumps(record))

    def forget_run(self, key: str) -> None:
        for part in _RUN_FILES:
            self.path(part, key).unlink(missing_ok=True)

    def table(self, experiment: dict[str, Any]) -> str:
        """runs.csv for the runs of the experiment that are stored."""
        records = filter(None, map(self.record, run_ids(experiment)))
        return to_csv(RUN_COLUMNS, (map(record["row"].get, RUN_COLUMNS) for record in records))


def run_ids(experiment: dict[str, Any]) -> Iterator[str]:
    for problem in experiment["problems"]:
        for algorithm in experiment["algorithms"]:
            for repeat in range(experiment["repeats"]):
                yield run_id(problem, algorithm, repeat)
