"""Time and memory, of a chosen few."""

import statistics
import tracemalloc
from collections.abc import Callable
from time import process_time
from typing import ClassVar

import numpy as np

import algorithms
import problems

from .cases import Case

SECONDS, LEAST_REPEATS = 0.6, 3
PROBE_MILLISECONDS = 1.0  # about what the probe takes on the machine of the docs
_SMALL, _LARGE = (np.linspace(0.0, 1.0, n * n).reshape(n, n) for n in (16, 160))


def _probe() -> None:
    """Work like the solvers' own. It must never change, or the history would not compare."""
    vector = _SMALL[0]
    for _ in range(50):
        rows = np.exp(-((vector[:, None] - _SMALL) ** 2))
        vector = np.minimum(np.concatenate([rows @ vector, vector])[:16] / rows.sum(), 0.9) + 0.1
    np.exp(-_LARGE) @ _LARGE


def _cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = process_time()
    for _ in range(repeats):
        work()
    return (process_time() - start) / repeats


def scaled_milliseconds(work: Callable[[], object]) -> float:
    """CPU time over that of probes just before and after it, which share the machine's pace."""
    once, probe = _cpu_seconds(work), _cpu_seconds(_probe, 3)
    calls, probes = max(round(2 * probe / once), 1), min(max(round(once / probe / 3), 2), 100)
    before, end = _cpu_seconds(_probe, probes), process_time() + SECONDS
    ratios: list[float] = []
    while len(ratios) < LEAST_REPEATS or process_time() < end:
        seconds, after = _cpu_seconds(work, calls), _cpu_seconds(_probe, probes)
        ratios.append(2 * seconds / (before + after))
        before = after
    return PROBE_MILLISECONDS * statistics.median(ratios)


class _Timed:
    version, timeout, unit = "1", 300, "scaled ms"


class Solve(_Timed):
    params: ClassVar = [
        ["heat", "signal", "robust", "smlm[size=16,emitters=4]"],
        ["auto", "pdap", "lpdap", "nlgcg", "sfw", "polyatomic[sliding=true]"],
    ]
    param_names: ClassVar = ["problem", "algorithm"]

    def track_time(self, *_: str) -> float:
        return scaled_milliseconds(self.case.solve)

    def setup(self, problem: str, algorithm: str) -> None:
        self.case = Case(problem, algorithm)


class Large(_Timed):
    """`auto`, on the smaller rungs of the suite `large`."""

    params: ClassVar = [
        "smlm[size=64,emitters=80]",
        "smlm[size=256,emitters=1000]",
        "fourier[cutoff=125,spikes=25]",
        "heat-random[sources=12,t=0.002,noise=0.01,sensors=15]",
        "network[dimension=10,seed=1]",
        "widths",
    ]
    param_names: ClassVar = ["problem"]

    def setup(self, problem: str) -> None:
        self.case = Case(problem)

    def _solve(self) -> None:
        if (ending := self.case.solve().ending) != "claimed":
            raise RuntimeError(f"a time means nothing, as the run's ending is {ending}")

    def track_time(self, _: str) -> float:
        return scaled_milliseconds(self._solve)

    def track_memory(self, _: str) -> float:
        """What the run allocates. The peak of the process would be mostly its imports."""
        self._solve()  # the first loads compiled code
        tracemalloc.start()
        self._solve()
        return tracemalloc.get_traced_memory()[1] / 2**20

    vars(track_memory)["unit"] = "MB"


class Parts(_Timed):
    """The search, the weights and the certificate alone, on a late iterate of PDAP."""

    params: ClassVar = [
        ["heat", "signal", "smlm[size=16,emitters=4]"],
        ["screened", "multistart", "certified", "weights", "certificate"],
    ]
    param_names: ClassVar = ["problem", "part"]

    def setup(self, problem: str, part: str) -> None:
        if part != "certificate" and not hasattr(algorithms, "Oracle"):
            raise NotImplementedError
        self.problem = Case(problem).problem
        self.measure = algorithms.solve(self.problem, "pdap", max_iterations=40).measure

    def track_time(self, _: str, part: str) -> float:
        problem, points, weights = self.problem, self.measure.points, self.measure.weights
        if part == "certificate":
            return scaled_milliseconds(lambda: problems.certify(problem, self.measure))
        if part == "weights":
            return scaled_milliseconds(
                lambda: algorithms.solve_weights(algorithms.Iterate(problem, points, weights / 2))
            )
        u = algorithms.Iterate(problem, points, weights)
        return scaled_milliseconds(
            lambda: algorithms.Oracle(problem, problem.tolerance, part).exact(u)
        )
