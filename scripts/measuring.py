"""How the targets are timed: in this process, in a new one, or at the released commit."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import algorithms
import problems
from problems.arrays import Array

ROOT, RELEASE = Path(__file__).parents[1], "0d4787c"
Figure = tuple[str, float, str, float]  # what, measured, "<=" or ">=", target

# It uses only what every release has.
_TIMER = """
import json, os, sys, tracemalloc, algorithms, problems
if hasattr(os, "sched_setaffinity"):  # cores differ in speed
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
for line in sys.stdin:
    name, judged, traced, method = json.loads(line)
    problem = problems.get(name)
    algorithms.solve(problems.get(name.partition("[")[0]), max_iterations=3)
    last, allocated = algorithms.solve(problem, method, timeout=60), 0
    if traced:
        tracemalloc.start()
        last.certificate, algorithms.solve(problem)
        allocated = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
    verdict = [last.status, last.certificate.kind] if judged else ["", ""]
    print(json.dumps([last.seconds, *verdict, allocated]), flush=True)
"""


class Timing(NamedTuple):
    """Of `auto`: its time, and if traced the megabytes that it or its certificate held."""

    seconds: float
    status: str
    certificate: str
    allocated: float


@contextlib.contextmanager
def timer(folder: Path = ROOT) -> Iterator[Callable[..., Timing]]:
    """Times `auto` in a lasting process of the code in `folder`, so that two can take turns."""
    line, pipe = [sys.executable, "-c", _TIMER], subprocess.PIPE
    with subprocess.Popen(line, cwd=folder, stdin=pipe, stdout=pipe, text=True) as process:

        def timed(
            name: str, judged: bool = True, traced: bool = False, method: str = "auto"
        ) -> Timing:
            assert process.stdout
            print(json.dumps([name, judged, traced, method]), file=process.stdin, flush=True)
            return Timing(*json.loads(process.stdout.readline()))

        yield timed


@contextlib.contextmanager
def release(commit: str = RELEASE) -> Iterator[Path]:
    """A folder with a released commit's code."""
    with tempfile.TemporaryDirectory() as scratch:
        line = ["git", "archive", commit, "problems", "algorithms", "harness"]
        archive = subprocess.run(line, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        yield Path(scratch)


def solved(
    problem: problems.Problem, method: str = "auto", tol: float | None = None
) -> tuple[float, float]:
    """The seconds of a run and of its certificate."""
    result, start = algorithms.solve(problem, method, tol), time.perf_counter()
    if result.status != "solved":
        raise RuntimeError(f"{method} ended as {result!r}")
    return result.seconds, time.perf_counter() - start


def series(model: str, count: int) -> tuple[Array, Array]:
    """Three components in `count` noisy, uneven samples."""
    generator = np.random.default_rng(0)
    x = np.sort(generator.uniform(0, count, count))
    shapes = {
        "sinusoids": np.cos(2 * np.pi * np.outer([0.031, 0.11, 0.27], x)),
        "peaks": np.exp(-0.5 * ((x - count * np.c_[[0.2, 0.5, 0.7]]) / 5) ** 2),
        "decays": np.exp(-np.outer([1, 8, 60], x / count)),
    }
    return x, np.array([3.0, 2.0, 1.0]) @ shapes[model] + generator.normal(0, 0.05, count)


def command(*arguments: str, folder: Path | None = None) -> tuple[float, float]:
    """The wall seconds of a command, and the megabytes of its largest process."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    line, peak = [sys.executable, "-m", "harness", *arguments], 0
    with psutil.Popen(line, cwd=folder, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:  # getrusage would report this process's own peak
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, peak / 2**20
