"""A grid for methods that keep to one."""

from numpy.typing import ArrayLike

from algorithms.parts import strategy
from algorithms.protocol import Unsupported
from problems import Problem
from problems.arrays import Array, mesh
from problems.kernels.base import Scanner


class Grid:
    """Even `nodes` (n, d), `counts` on each axis; or the kernel's own nodes, if it has some.

    Otherwise it is `Unsupported` above three dimensions, and so it is for vector weights.
    """

    def __init__(self, problem: Problem, counts: ArrayLike) -> None:
        strategy.require_scalars(problem, "a grid")
        if (nodes := problem.kernel.allowed_nodes) is not None:
            self.nodes = nodes
            self._scan: Scanner = lambda vector: problem.kernel.adjoint(vector, nodes)
        elif strategy.has_grid(problem):
            axes = problem.domain.axes(counts)
            self.nodes, self._scan = mesh(axes), problem.kernel.scanner(axes)
        else:
            raise Unsupported(f"no grid covers {problem.domain.dimension} dimensions")

    def dual(self, residual: Array) -> Array:
        """K* residual (n,) at the nodes, by the kernel's fastest way."""
        return self._scan(residual).ravel()
