"""Random sources, and data from them."""

from dataclasses import replace

import numpy as np

from problems.arrays import Array
from problems.certification.certificate import zero_threshold
from problems.checks import InputError, require_at_least, require_positive
from problems.domain import Domain
from problems.kernels.base import Kernel
from problems.measure import Measure
from problems.problem import Problem

RESTARTS, DRAWS = 50, 200


def scatter(count: int, region: Domain, separation: float, generator: np.random.Generator) -> Array:
    """Uniform points, each drawn again until it is `separation` from the earlier ones."""
    points = np.empty((count, region.dimension))
    # Random packings jam well before the volume is used up, so do not try past it.
    fits = count <= np.prod(region.width / separation + 1) if separation else True
    for _ in range(RESTARTS if fits else 0):
        for placed in range(count):
            for _ in range(DRAWS):
                points[placed] = region.lower + region.width * generator.random(region.dimension)
                distances = region.distances(points[placed : placed + 1], points[:placed])
                if distances.min(initial=np.inf) >= separation:
                    break
            else:
                break
        else:
            return points
    raise InputError(f"cannot place {count} sources {separation:g} apart; ask for fewer")


def observe(
    kernel: Kernel, truth: Measure, noise: float = 0.0, generator: np.random.Generator | None = None
) -> Array:
    """K truth, plus Gaussian noise of the standard deviation `noise`."""
    require_at_least(0, noise=noise)
    data = truth.weights @ kernel.values(truth.points)
    return data if generator is None else data + noise * generator.standard_normal(kernel.size)


def with_alpha_ratio(problem: Problem, ratio: float) -> Problem:
    """Set alpha to a share of the smallest value whose solution is zero."""
    require_positive(alpha_ratio=ratio)
    threshold = zero_threshold(problem)
    if not threshold:
        raise InputError("the solution is zero for every alpha, so a ratio cannot set it")
    # Rounding keeps the problem the same across BLAS builds.
    return replace(problem, alpha=float(f"{ratio * threshold:.12g}"))
