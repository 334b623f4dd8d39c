"""Algorithms by name, and `solve`."""

from algorithms.driver import MAX_ITERATIONS, Result, Run
from algorithms.gcg import GCG
from algorithms.lgcg import LGCG
from algorithms.lpdap import LPDAP
from algorithms.nlgcg import NLGCG
from algorithms.pdap import PDAP
from algorithms.protocol import Algorithm
from problems import InputError, Problem
from problems.catalogue import Catalogue
from problems.specification import parse

CATALOGUE = Catalogue(
    "algorithm",
    {
        "gcg": GCG,
        "lgcg": LGCG,
        "pdap": PDAP,
        "lpdap": LPDAP,
        "nlgcg": NLGCG,
    },
)


def get(specification: str) -> Algorithm:
    """Build the algorithm that a specification such as `lpdap[search=multistart]` names."""
    algorithm: Algorithm = CATALOGUE.build(parse(specification))
    if not callable(getattr(algorithm, "iterate", None)):
        raise InputError(f"{specification} is not an algorithm: it has no iterate(problem, tol)")
    return algorithm


def solve(
    problem: Problem,
    algorithm: str | Algorithm = "auto",
    tol: float | None = None,
    *,
    max_iterations: int = MAX_ITERATIONS,
    timeout: float | None = None,
) -> Result:
    """Run an algorithm until it claims a gap of `tol`, by default the problem's tolerance.

    `timeout` is in seconds, and is looked at between steps.
    """
    method = get(algorithm) if isinstance(algorithm, str) else algorithm
    run = Run(problem, method, problem.tolerance if tol is None else tol, max_iterations, timeout)
    trace = tuple(run)
    return Result(problem, run.measure, run.tol, run.seconds, trace, run.ending, run.message)
