"""A grid for methods that keep to one."""

from numpy.typing import ArrayLike

from algorithms.parts import strategy
from algorithms.protocol import Unsupported
from problems import Problem
from problems.arrays import Array, mesh


class Grid:
    """Even `nodes` (n, d), `counts` on each axis. Above three dimensions it is `Unsupported`."""

    def __init__(self, problem: Problem, counts: ArrayLike) -> None:
        if not strategy.has_grid(problem):
            raise Unsupported(f"no grid covers {problem.domain.dimension} dimensions")
        axes = problem.domain.axes(counts)
        self.nodes, self._scan = mesh(axes), problem.kernel.scanner(axes)

    def dual(self, residual: Array) -> Array:
        """K* residual (n,) at the nodes, by the kernel's fastest way."""
        return self._scan(residual).ravel()
