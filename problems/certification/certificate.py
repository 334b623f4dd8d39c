"""How far a measure can be from optimal."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from problems.arrays import Array
from problems.certification.ascent import ascend
from problems.certification.branch_and_bound import Supremum, bound_supremum
from problems.certification.grid import Grid
from problems.checks import require_positive
from problems.domain import MAX_GRID_DIMENSION
from problems.measure import Measure
from problems.problem import Problem

SLACK = 0.01  # the share of the tolerance by which a proved gap may exceed the true one
SAMPLES, SAMPLED_STARTS, SAMPLING_SEED = 16384, 512, 20250805


@dataclass(frozen=True)
class Certificate:
    """`gap` bounds J(u) - J* from above: up to rounding if `proved`, as far as seen if `sampled`.

    `point` shows the worst violation found, where |p| is `peak`. It proves that the duality gap is
    at least `gap_at_point`. `bound` is the upper bound on sup |p|; it is tight where above alpha.
    """

    gap: float
    kind: Literal["proved", "sampled"]
    point: Array
    peak: float
    bound: float
    gap_at_point: float
    cells: int


def _sample_supremum(problem: Problem, residual: Array, seeds: Array, precision: float) -> Supremum:
    """Climb from more and other starts than the algorithms' searches use."""
    if problem.domain.dimension <= MAX_GRID_DIMENSION:
        starts = Grid(problem, refinement=2).peaks(residual, 0.0, share=0.5, ridges=True).points
    else:
        cloud = problem.domain.sample(SAMPLES, np.random.default_rng(SAMPLING_SEED))
        order = np.argsort(-problem.height(problem.kernel.adjoint(residual, cloud)))
        starts = np.vstack([cloud[order[:SAMPLED_STARTS]], cloud[:SAMPLED_STARTS]])
    peaks = ascend(problem, residual, np.vstack([starts, seeds]), precision)
    heights = problem.height(peaks.dual)
    top = heights.argmax()
    return Supremum(peaks.points[top], float(peaks.dual[top]), float(heights[top]), False, 0)


def supremum(
    problem: Problem, residual: Array, support: Array, precision: float, floor: float = 0.0
) -> Supremum:
    """sup |p| by branch and bound, or by sampling where that cannot finish."""
    found = bound_supremum(problem, residual, precision, floor)
    if found is not None and found.proved:
        return found
    seeds = support if found is None else np.vstack([support, found.point])
    return _sample_supremum(problem, residual, seeds, precision)


def certify(problem: Problem, measure: Measure, tol: float | None = None) -> Certificate:
    """Bound the duality gap M (sup |p| - alpha)_+ + alpha |u| - <p, u>, with M = J(u) / alpha.

    The bound is resolved to a hundredth of `tol`, by default the problem's tolerance.
    """
    require_positive(tol=tol)
    problem.validate(measure)
    alpha, points = problem.alpha, measure.points.reshape(-1, problem.domain.dimension)
    prediction = problem.predict(measure)
    residual = -problem.loss.gradient(prediction, problem.data)
    mass_bound = problem.loss.value(prediction, problem.data) / alpha + measure.mass
    dual = problem.kernel.adjoint(residual, points)
    slack = float(np.abs(measure.weights) @ (alpha - np.sign(measure.weights) * dual))

    precision = SLACK * (tol or problem.tolerance) / mass_bound if mass_bound else alpha
    heaviest = np.argsort(-np.abs(measure.weights))[:SAMPLED_STARTS]
    found = supremum(problem, residual, points[heaviest], precision, floor=alpha)
    peak = float(problem.height(np.array([found.dual]))[0])
    bound = max(found.bound, peak, float(problem.height(dual).max(initial=0.0)))

    def gap(height: float) -> float:
        return max(mass_bound * max(height - alpha, 0.0) + slack, 0.0)

    kind: Literal["proved", "sampled"] = "proved" if found.proved else "sampled"
    return Certificate(gap(bound), kind, found.point, peak, bound, gap(peak), found.cells)


def zero_threshold(problem: Problem) -> float:
    """The smallest alpha whose solution is zero: sup |p| at the zero measure."""
    zero = Measure.zero(problem.domain.dimension)
    return max(supremum(problem, problem.residual(zero), zero.points, 0.0).bound, 0.0)
