"""How it is solved: methods behind one protocol, and the driver that runs them."""

from algorithms.protocol import Algorithm, Step, Unsupported
from algorithms.running.driver import Result
from algorithms.running.solving import get, reference, solve, solve_path

__all__ = ["Algorithm", "Result", "Step", "Unsupported", "get", "reference", "solve", "solve_path"]
