"""A packaged plug-in: a kernel with derivatives and a proof, and a method made of others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from algorithms import Step, solve_path
from problems import Domain, Kernel, Measure, Problem

Array = NDArray[np.floating]


class Cosines(Kernel):
    def __init__(self, count: int) -> None:
        self.rates = np.pi * np.arange(count)

    def values(self, points: Array) -> Array:
        values: Array = np.cos(points * self.rates)
        return values

    def jets(self, points: Array) -> Array:
        values, slopes = self.values(points), -self.rates * np.sin(points * self.rates)
        return np.stack([values, slopes, -(self.rates**2) * values], axis=1)

    def third_derivative_bound(
        self, vector: Array, axes: Sequence[Array], half_width: Array
    ) -> float:
        return float(np.abs(vector) @ (self.rates * half_width[0]) ** 3)


def cosines(count: int = 20, alpha: float = 0.1) -> Problem:
    """Two spikes from their first cosine coefficients."""
    kernel, truth = Cosines(count), Measure([0.3, 0.7], [1.0, -0.5])
    data = truth.weights @ kernel.values(truth.points)
    return Problem(kernel, Domain(0, 1), data, alpha, truth=truth)


@dataclass(frozen=True)
class Continuation:
    """Solve at larger values of alpha first, each from the last answer."""

    stages: int = 3

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        alphas = [problem.alpha * 3**stage for stage in reversed(range(self.stages))]
        last = solve_path(problem, alphas, tol)[-1]
        yield Step(last.measure, gap=last.trace[-1].own_gap)
