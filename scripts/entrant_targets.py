"""What the ways to enter a solver cost: the same method as a callback and as a program."""

import json
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import algorithms
import harness
from problems import Problem
from scripts.measuring import Figure

EXAMPLE = Path(__file__).parents[1] / "examples" / "solvers" / "builtin.py"


class Callback:
    def solve(
        self, problem: Problem, tol: float, report: Callable[[algorithms.Step], None]
    ) -> None:
        for step in algorithms.get("nlgcg").iterate(problem, tol):
            report(step)


def entrants() -> Iterator[Figure]:
    command = json.dumps(shlex.join([sys.executable, str(EXAMPLE), "nlgcg"]))
    ways = [f"{__name__}:Callback[label=callback]", f"program[command={command},label=process]"]
    with tempfile.TemporaryDirectory() as out:
        options: dict[str, Any] = {"repeats": 21, "jobs": 1, "report": False, "progress": False}
        runs = harness.run(algorithms=["nlgcg", *ways], out=out, **options).runs
    for name, group in runs.groupby("problem"):
        times = 1000 * group.groupby("algorithm")["seconds"].median()
        for way in ("callback", "process"):
            what = f"nlgcg on {name} takes {times['nlgcg']:.1f} ms, and as a {way}"
            yield what, times[way], "<=", round(1.2 * times["nlgcg"] + 3, 1)
