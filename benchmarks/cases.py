"""What is benchmarked. It uses public names only, as it also runs against older commits."""

import json
import subprocess
import sys
from pathlib import Path

import algorithms
import problems

# A family that is not here runs at its defaults, and a method on ITERATIONS.
SMALL = {
    "smlm": "smlm[size=16,emitters=4]",
    "network": "network[samples=40,neurons=2]",
    "smlm3d": "smlm3d[size=16,molecules=3]",
    "mixture": "mixture[components=5,samples=2000,features=100]",
    "widths": "widths[gaussians=2]",
    "spectrum": "spectrum[seed=0,samples=16]",
}
ITERATIONS = 300
BUDGETS = {"gcg": 50, "lgcg": 50, "cpgd": 5, "cpgd-spawn": 5, "grid-fista": 10, "sdp": 10}
BUDGETS |= {"proximal": 3}
BUDGETS_IN_3D = BUDGETS | {"adaptive-grid": 3}
VARIANTS = ["polyatomic[sliding=true]"]

_REGISTRIES = """
import json
from algorithms.running.solving import CATALOGUE as methods
from problems.instances import CATALOGUE as families
print(json.dumps([families.at_defaults(), methods.at_defaults()]))
"""


def registered() -> tuple[list[str], list[str]]:
    """A small instance of each family, and each method.

    They are the checkout's and not the installed commit's, since asv names a case by its place.
    """
    listing = subprocess.check_output(
        [sys.executable, "-c", _REGISTRIES], cwd=Path(__file__).parents[1]
    )
    families, methods = json.loads(listing)
    return [SMALL.get(family, family) for family in families], [*methods, *VARIANTS]


class Case:
    """One method on one problem. A commit that does not know either skips it."""

    def __init__(self, problem: str, algorithm: str = "auto") -> None:
        try:
            self.problem, self.algorithm = problems.get(problem), algorithms.get(algorithm)
        except problems.InputError as unknown:
            raise NotImplementedError from unknown  # asv's way to skip
        budgets = BUDGETS_IN_3D if self.problem.domain.dimension == 3 else BUDGETS
        self.budget = budgets.get(algorithm, ITERATIONS)

    def solve(self) -> algorithms.Result:
        return algorithms.solve(self.problem, self.algorithm, max_iterations=self.budget)
