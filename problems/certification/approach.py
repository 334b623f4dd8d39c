"""Reaching many summits of |p| in many dimensions, where it has thousands and no grid fits."""

import numpy as np

from problems.arrays import Array, Indices
from problems.certification.ascent import Peaks
from problems.domain import Domain
from problems.problem import Problem

STEPS, BATCH = 30, 128
STEP_SIZE = 3.0  # in length scales squared, over the height of |p|
MOMENTUM, GROWTH, SHRINKING = 0.7, 1.1, 0.6
SIEVES = (0.95, 0.99)  # in alphas; a point that is lower after one and two approaches is let go


def crossed(
    domain: Domain, atoms: Array, count: int, generator: np.random.Generator
) -> tuple[Array, Indices]:
    """Starts that take each coordinate from one of two parents, and those parents (count, 2).

    A parent is an atom, or as often a uniform point, which has the index -1. High summits share
    coordinates, and some have basins that a million uniform starts would miss.
    """
    points = domain.sample(2 * count, generator).reshape(count, 2, -1)
    parents = np.maximum(generator.integers(-len(atoms) - 1, len(atoms), (count, 2)), -1)
    points[parents >= 0] = atoms[parents[parents >= 0]]
    is_first = generator.random((count, domain.dimension)) < 0.5
    return np.where(is_first, points[:, 0], points[:, 1]), parents


def can_approach(problem: Problem) -> bool:
    return problem.kernel._rough_slopes(np.zeros(problem.kernel.size)) is not None


def approach(problem: Problem, residual: Array, starts: Array) -> Peaks:
    """Points near the summits above the starts, and p there, for the price of one Newton step."""
    if not len(starts):
        return Peaks(starts, np.empty(0))
    kernel, domain, dual = problem.kernel, problem.domain, problem.kernel.adjoint(residual, starts)
    height = max(float(np.abs(dual).max()), problem.alpha)
    slopes, points = kernel._rough_slopes(residual / height), np.empty(starts.shape)
    assert slopes
    signs, squared_scale = problem.signs(dual)[:, None], kernel.length_scale**2
    for first in range(0, len(starts), BATCH):  # each batch stays in the cache
        batch = slice(first, first + BATCH)
        here, sizes = starts[batch], STEP_SIZE * signs[batch]
        last: Array = np.zeros(here.shape)
        for _ in range(STEPS):
            uphill = sizes * slopes(here)
            overshot = np.vecdot(uphill, last)[:, None] < 0
            step = uphill * squared_scale + np.where(overshot, 0.0, MOMENTUM) * last
            there = domain.project(here + step)
            here, last = there, domain.displacement(here, there)
            sizes = sizes * np.where(overshot, SHRINKING, GROWTH)
        points[batch] = here
    return Peaks(points, kernel.adjoint(residual, points))


def sieved(problem: Problem, residual: Array, approached: Peaks) -> Peaks:
    """Those of the approached points that may lead above alpha, brought closer still."""
    high = approached.where(problem.height(approached.dual) > SIEVES[0] * problem.alpha)
    closer = approach(problem, residual, high.points)
    return closer.where(problem.height(closer.dual) > SIEVES[1] * problem.alpha)
