"""What does not depend on the machine's speed: every method on every family."""

import json
import math
from pathlib import Path
from typing import ClassVar

import algorithms

from .cases import Case, registered

STATUSES = ("solved", "budget", "stalled", "timeout", "refuted", "unsupported")


def _counts(case: Case) -> dict[str, float]:
    result = case.solve()
    counts: dict[str, float] = {"status": 1 + STATUSES.index(result.status)}
    if result.status == "budget":
        residual = result.objective - algorithms.solve(case.problem).objective
        counts["error"] = max(residual / result.tol, 1.0)
    if result.trace:
        counts |= {
            "iterations": result.iterations,
            "lazy_calls": result.lazy_calls + 1,
            "exact_calls": result.exact_calls + 1,
            "support": len(result.measure) + 1,
            "evaluations": result.trace[-1].kernel_evaluations + 1,
        }
    return counts


class Counts:
    """Lower is better throughout. Counts that may be zero are one more, as asv takes ratios."""

    params: ClassVar = list(registered())
    param_names: ClassVar = ["problem", "algorithm"]
    version, timeout, unit = "1", 300, "count"

    def setup_cache(self) -> str:
        """A folder for one commit, so that one run serves all the counts of a case."""
        return str(Path.cwd())

    def setup(self, folder: str, problem: str, algorithm: str) -> None:
        stored = Path(folder, f"{problem} {algorithm}.json")
        if not stored.exists():
            stored.write_text(json.dumps(_counts(Case(problem, algorithm))))
        self._counts: dict[str, float] = json.loads(stored.read_text())

    def track_status(self, *_: str) -> float:
        """The place in STATUSES, from 1."""
        return self._counts["status"]

    def track_error_on_budget(self, *_: str) -> float:
        """J less that of `auto`, in tolerances."""
        return self._counts.get("error", math.nan)

    def track_iterations(self, *_: str) -> float:
        return self._counts.get("iterations", math.nan)

    def track_lazy_calls(self, *_: str) -> float:
        return self._counts.get("lazy_calls", math.nan)

    def track_exact_calls(self, *_: str) -> float:
        return self._counts.get("exact_calls", math.nan)

    def track_support(self, *_: str) -> float:
        return self._counts.get("support", math.nan)

    def track_evaluations(self, *_: str) -> float:
        return self._counts.get("evaluations", math.nan)
