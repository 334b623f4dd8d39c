"""A result folder as pandas tables."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from harness.folders import RESULTS, read_manifest
from harness.store import RUN_COLUMNS, Store
from harness.text import from_cell
from problems import InputError, Measure

_TEXT_COLUMNS = (
    *("run_id", "problem", "algorithm", "status", "certificate", "message", "ending"),
    *("definition", "kind"),
)


# From pandas 3.1 on, floats round-trip by default and the option is deprecated.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def _read_table(source: Path | IO[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            source,
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            **_EXACT_FLOATS,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {source}: {' '.join(str(error).split())}") from error
    for column in set(_TEXT_COLUMNS) & set(table.columns):
        table[column] = table[column].fillna("").map(from_cell)
    return table


@dataclass(frozen=True, eq=False)
class Results:
    """`runs` has a row for each run. Traces and solutions are read when asked for."""

    folder: Path
    manifest: dict[str, Any]
    runs: pd.DataFrame

    def trace(self, run_id: str) -> pd.DataFrame:
        """A row for each step of one run."""
        return _read_table(Store(self.folder).path("traces", run_id))

    def solution(self, run_id: str) -> Measure:
        """The last iterate of one run."""
        atoms = _read_table(Store(self.folder).path("solutions", run_id)).to_numpy(dtype=float)
        return Measure(atoms[:, :-1], atoms[:, -1])

    @property
    def traces(self) -> pd.DataFrame:
        """A row for each step of every run."""
        tables = {run_id: self.trace(run_id) for run_id in self.runs["run_id"]}
        steps = pd.concat(tables, names=["run_id"]).reset_index(level=0).reset_index(drop=True)
        return self.runs[["run_id", "problem", "algorithm", "repeat"]].merge(steps)

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r}, {len(self.runs)} runs)"

    def _repr_html_(self) -> str:
        return str(self.runs._repr_html_())


def load(folder: str | Path) -> Results:
    """Open a result folder. Of an interrupted experiment it gives the runs that had ended."""
    folder = Path(folder)
    manifest, table = read_manifest(folder, RESULTS), folder / "runs.csv"
    if "experiment" not in manifest:
        raise InputError(f"{folder}/manifest.json is damaged: it names no experiment")
    if manifest.get("complete") and table.exists():
        runs = _read_table(table)
    else:
        runs = _read_table(io.StringIO(Store(folder).table(manifest["experiment"])))
    if missing := [column for column in RUN_COLUMNS if column not in runs]:
        raise InputError(f"{table} has no column {missing[0]}; delete it, and it is made anew")
    for column in runs.columns.intersection(RUN_COLUMNS).difference(_TEXT_COLUMNS):
        if len(runs) and not pd.api.types.is_numeric_dtype(runs[column]):
            raise InputError(f"{table} has text in column {column}; delete it, and it is made anew")
    return Results(folder, manifest, runs)
