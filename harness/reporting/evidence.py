"""A result folder, arranged for reporting."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from harness import statistics
from harness.experiment import family, problem_id
from harness.folders import read_json
from harness.reporting.palette import pens
from harness.reporting.style import Pen
from harness.results import Results
from harness.store import Store
from problems.arrays import EPSILON, TINY, Array

LEVELS = (1e-3, 1e-6, 1e-9, 1e-12)  # of the residual, as shares of J(0)
REACH_COLUMNS = [f"seconds_to_{level:.0e}" for level in LEVELS]


@dataclass(frozen=True)
class Trace:
    """The columns of a run's steps. `floor` is the rounding error of its residuals."""

    run_id: str
    seconds: Array
    residual: Array
    support_size: Array
    threshold: Array
    exact_calls: Array
    kind: Any
    floor: float

    @property
    def iteration(self) -> Array:
        return np.arange(1.0, len(self.seconds) + 1)

    @property
    def is_outer(self) -> Any:
        return ~np.isin(self.kind, ["inner", "recompute"])


class Evidence:
    """`runs` is runs.csv with each run's family, times to reach the levels, and rate."""

    def __init__(self, results: Results) -> None:
        self.results, self.store = results, Store(results.folder)
        self.experiment: dict[str, Any] = results.manifest["experiment"]
        self.reference = cache(self.store.reference)
        self.pens: dict[str, Pen] = pens(list(dict.fromkeys(results.runs["algorithm"])))
        runs = results.runs.assign(family=results.runs["problem"].map(cache(family)))
        measured = [self._measure(run.run_id, run.problem) for run in runs.itertuples()]
        columns = [*REACH_COLUMNS, "rate_kind", "rate"]
        self.runs = runs.join(pd.DataFrame(measured, columns=columns, index=runs.index))
        self.runs["solved"] = self.runs["status"] == "solved"

    def trace(self, run_id: str, problem: str) -> Trace | None:
        if not self.store.path("traces", run_id).exists():
            return None
        steps, optimum = self.results.trace(run_id), self.reference(problem).get("objective", 0.0)
        if not len(steps):
            return None
        names = ("seconds", "residual", "support_size", "threshold", "exact_calls")
        seconds, residual, support, threshold, calls = (
            steps[n].to_numpy(dtype=float) for n in names
        )
        floor = max(8 * EPSILON * optimum, TINY**0.1)
        return Trace(
            run_id, seconds, residual, support, threshold, calls, steps["kind"].to_numpy(), floor
        )

    def _measure(self, run_id: str, problem: str) -> list[Any]:
        trace, scale = (
            self.trace(run_id, problem),
            self.reference(problem).get("zero_objective", 0.0),
        )
        if trace is None:
            return [*[math.inf] * len(LEVELS), "", math.nan]
        reached = [
            statistics.first_reached(trace.seconds, trace.residual, level * scale)
            for level in LEVELS
        ]
        return [
            *reached,
            *(
                statistics.convergence_rate(trace.residual, trace.support_size, trace.floor)
                or ("", math.nan)
            ),
        ]

    def families(self) -> Iterator["Family"]:
        for name, runs in self.runs.groupby("family", sort=False):
            yield Family(self, str(name), runs)


@dataclass
class Family:
    """The seeds of one problem. Pictures of single solutions show the first, the `leader`."""

    MAX_TRACES = 60

    evidence: Evidence
    name: str
    runs: pd.DataFrame

    @property
    def leader(self) -> str:
        return str(self.runs["problem"].iloc[0])

    @cached_property
    def portrait(self) -> dict[str, Any] | None:
        return read_json(self.evidence.store.path("portraits", problem_id(self.leader)))

    @cached_property
    def traces(self) -> dict[Pen, list[Trace]]:
        """For each algorithm that made steps; first repeats come first."""
        found = {}
        for algorithm, runs in self.runs.groupby("algorithm", sort=False):
            chosen = runs.sort_values("repeat", kind="stable").head(self.MAX_TRACES).itertuples()
            traces = [self.evidence.trace(run.run_id, run.problem) for run in chosen]
            found[self.evidence.pens[algorithm]] = [trace for trace in traces if trace]
        return {pen: traces for pen, traces in found.items() if traces}
