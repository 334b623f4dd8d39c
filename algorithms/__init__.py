"""How it is solved: methods behind one protocol, their toolkit, and the driver."""

from algorithms.parts.coefficients import solve_weights
from algorithms.parts.iterate import Iterate
from algorithms.parts.oracle import Call, Oracle
from algorithms.parts.sliding import slide
from algorithms.parts.support import merge
from algorithms.protocol import Algorithm, Step, Unsupported
from algorithms.running.driver import Result
from algorithms.running.solving import get, reference, solve, solve_path
from problems.certification.ascent import Peaks

__all__ = [
    "Algorithm",
    "Call",
    "Iterate",
    "Oracle",
    "Peaks",
    "Result",
    "Step",
    "Unsupported",
    "get",
    "merge",
    "reference",
    "slide",
    "solve",
    "solve_path",
    "solve_weights",
]
