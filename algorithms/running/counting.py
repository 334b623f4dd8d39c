"""A cost that does not depend on the machine."""

from typing import Any

from problems import Kernel
from problems.arrays import Array
from problems.kernels.wrapper import Wrapper


class CountingKernel(Wrapper):
    """Counts the points at which the kernel or K* r is evaluated, with or without derivatives."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self.evaluations = 0
        self.local_support = self.local_support and self.local_support.changed(tally=self._count)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    def _count(self, evaluations: int) -> None:
        self.evaluations += evaluations

    def _seen(self, points: Array) -> Array:
        self.evaluations += len(points)
        return points

    def _in(self, vector: Array, nodes: int = 0) -> Array:
        self.evaluations += nodes
        return vector
