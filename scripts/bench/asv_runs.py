"""Running asv, and reading what it stores."""

import ast
import itertools
import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
LOG = ROOT / ".asv" / "last.log"
# Forking is ten times quicker, but on macOS it may crash after BLAS.
LAUNCH = "--launch-method", "forkserver" if sys.platform == "linux" else "spawn"


class Key(NamedTuple):
    benchmark: str
    parameters: tuple[str, ...]  # as asv writes them, in quotes

    def __str__(self) -> str:
        return f"{self.benchmark}({', '.join(self.parameters)})"

    @property
    def case(self) -> str:
        return " ".join(map(ast.literal_eval, self.parameters))


Values = dict[Key, float | None]
"""None is a benchmark that raised, and NaN one that was skipped."""


def git(*arguments: str) -> str:
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"git {' '.join(arguments)} failed: {done.stderr.strip()}")
    return done.stdout.strip()


def commit_of(name: str) -> str:
    return git("rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")


def asv(command: str, results: Path, *arguments: str) -> int:
    """Run asv with its results in a folder of their own, and its output appended to LOG."""
    settings = json.loads((ROOT / "asv.conf.json").read_text()) | {"results_dir": str(results)}
    for key in ("repo", "benchmark_dir", "env_dir", "html_dir"):
        settings[key] = str(ROOT / settings[key])
    LOG.parent.mkdir(exist_ok=True)
    (configuration := LOG.with_name("asv.conf.json")).write_text(json.dumps(settings))
    line = [sys.executable, "-m", "asv", command, "--config", str(configuration), *arguments]
    with LOG.open("a") as log:
        return subprocess.run(line, stdin=subprocess.DEVNULL, stdout=log, stderr=log).returncode


def give_up(reason: str) -> SystemExit:
    ending = "\n".join(LOG.read_text(errors="replace").splitlines()[-25:])
    return SystemExit(f"{ending}\n{reason}; {LOG.relative_to(ROOT)} has all of asv's output")


def record_of(results: Path, commit: str) -> dict[str, Any]:
    for path in results.glob(f"*/{commit[:8]}-*.json"):
        return dict(json.loads(path.read_text()))
    raise give_up(f"asv measured nothing at {commit[:7]}")


def values_of(record: dict[str, Any]) -> Values:
    values: Values = {}
    for benchmark, row in record["results"].items():
        columns = dict(zip(record["result_columns"], row))
        results = columns["result"] or itertools.repeat(None)
        for parameters, value in zip(itertools.product(*columns["params"]), results):
            values[Key(benchmark, parameters)] = value
    return values
