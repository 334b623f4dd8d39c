"""Whole runs: every algorithm on every family of problems."""

from typing import ClassVar

import algorithms
import problems

PROBLEMS = [
    "heat",
    "signal",
    "heat-random",
    "deconvolution",
    "fourier",
    "laplace",
    "smlm[size=16,emitters=4]",
    "robust",
    "network[samples=40,neurons=2]",
]
# The other families and methods meet in pairs only, which keeps the whole quick.
FURTHER = {
    "smlm3d[size=16,molecules=3]": "auto",
    "poisson": "nlgcg-adaptive",
    "mixture[components=5,samples=2000]": "polyatomic",
    "widths[gaussians=2]": "adcg",
    "spectrum[seed=0,samples=32]": "sdp",
    "spectrum[seed=0,samples=16]": "cpgd-spawn",
}
FAST = ["auto", "pdap", "lpdap", "nlgcg", "sfw", "adaptive-grid"]
ON_A_BUDGET = {"gcg": 100, "lgcg": 100, "cpgd": 5, "grid-fista": 20}


class Solve:
    """Counts that may be zero are tracked plus one, since asv compares by ratios."""

    params: ClassVar = [PROBLEMS, [*FAST, *ON_A_BUDGET]]
    param_names: ClassVar = ["problem", "algorithm"]
    repeat, number, warmup_time = (3, 15, 0.5), 1, 0.02

    def setup(self, problem: str, algorithm: str) -> None:
        self.problem, self.algorithm = problems.get(problem), algorithms.get(algorithm)
        self.budget = ON_A_BUDGET.get(algorithm, 2000)
        if algorithms.solve(self.problem, self.algorithm, max_iterations=1).ending == "unsupported":
            raise NotImplementedError  # asv's way to skip

    def solve(self) -> algorithms.Result:
        return algorithms.solve(self.problem, self.algorithm, max_iterations=self.budget)

    def time_solve(self, *_: str) -> None:
        self.solve()

    def peakmem_solve(self, *_: str) -> None:
        self.solve()

    def track_iterations(self, *_: str) -> int:
        return self.solve().iterations

    def track_lazy_calls_plus_one(self, *_: str) -> int:
        return self.solve().lazy_calls + 1

    def track_exact_calls_plus_one(self, *_: str) -> int:
        return self.solve().exact_calls + 1

    def track_support_plus_one(self, *_: str) -> int:
        return len(self.solve().measure) + 1


class Further(Solve):
    params: ClassVar = [[f"{problem} {algorithm}" for problem, algorithm in FURTHER.items()]]
    param_names: ClassVar = ["case"]

    def setup(self, case: str, _: str = "") -> None:
        try:
            super().setup(*case.split())
        except problems.InputError as unknown:  # to an older commit
            raise NotImplementedError from unknown
        self.budget = 40


class Large:
    """The smaller rungs of the suite `large`."""

    params: ClassVar = [
        "smlm[size=64,emitters=80]",
        "smlm[size=202,emitters=800]",
        "smlm[size=256,emitters=1000]",
        "fourier[cutoff=125,spikes=25]",
        "heat-random[sources=12,t=0.002,noise=0.01,sensors=15]",
        "network[dimension=10,seed=1]",
    ]
    param_names: ClassVar = ["problem"]
    repeat, number, warmup_time = (2, 5, 3.0), 1, 0.0

    def setup(self, problem: str) -> None:
        self.problem = problems.get(problem)

    def time_auto(self, _: str) -> None:
        algorithms.solve(self.problem)

    def peakmem_auto(self, _: str) -> None:
        algorithms.solve(self.problem)
