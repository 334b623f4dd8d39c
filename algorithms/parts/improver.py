"""The Local Support Improver and LSIStep (Algorithms 5 and 6 of the paper)."""

import math

import numpy as np

from algorithms.parts.hyperparameters import Hyperparameters
from algorithms.parts.iterate import Iterate, Move
from algorithms.parts.search import NEWTON_STEPS, newton_points
from algorithms.phases import phase
from problems.arrays import Array
from problems.ascent import Peaks


def _cover(near: Array, heights: Array) -> list[int]:
    """Centres of balls that cover the atoms, chosen from the highest |p| down."""
    centres, covered = [], np.zeros(len(heights), dtype=bool)
    for atom in np.argsort(-heights).tolist():
        if not covered[atom]:
            centres.append(atom)
            covered |= near[atom].astype(bool)
    return centres


def improve_support(u: Iterate, constants: Hyperparameters) -> Peaks:
    """LSI: for each cluster of atoms, a nearby point where |p| is nearly a local maximum."""
    problem, reach = u.problem, 2 * constants.radius
    domain, heights = problem.domain, problem.height(u.dual)
    near = domain.distances(u.points, u.points, constants.unit) <= reach
    centres = _cover(near, heights)
    starts, to_beat = u.points[centres], np.where(near[centres], heights, -np.inf).max(axis=1)
    slope_limit = u.gap(float(heights.max()))
    floor = problem.alpha - constants.margin / 2

    points, jets = starts, problem.kernel.adjoint(u.residual, starts, True)
    found, dual, done = starts.copy(), np.zeros(len(starts)), np.zeros(len(starts), dtype=bool)
    for _ in range(NEWTON_STEPS):
        points = newton_points(problem, points, jets)
        jets = problem.kernel.adjoint(u.residual, points, True)
        reached = problem.height(jets[:, 0])
        gradients = jets[:, 1 : 1 + domain.dimension] * problem.signs(jets[:, 0])[:, None]
        gradients[domain.blocked(points, gradients)] = 0
        slopes = np.hypot.reduce(gradients * constants.unit, axis=1, initial=0.0)
        moved = domain.displacement(starts, points) / constants.unit
        eligible = (reached > floor) & (np.hypot.reduce(moved, axis=1, initial=0.0) <= reach)
        good = eligible & (slopes <= slope_limit) & (reached - to_beat >= reach * slopes) & ~done
        found[good], dual[good] = points[good], jets[good, 0]
        done |= good
        # Where Newton's method has converged to no higher point, further steps change nothing.
        if (done | (slopes * reach <= 1e-15 * problem.alpha)).all():
            break
    return Peaks(found[done], dual[done])


@phase("search")
def lsi_step(u: Iterate, constants: Hyperparameters) -> tuple[Move, Peaks | None]:
    """The step towards u's mass lumped onto the improved points, and those points."""
    improved = improve_support(u, constants) if len(u) else None
    if improved is None or not len(improved.dual):
        return Move(u, u.points[:0], u.weights[:0], 0.0), None
    problem, c, mass_bound = u.problem, constants, u.mass_bound
    near = problem.domain.distances(improved.points, u.points, c.unit) <= 2 * c.radius
    lumps = (near & (near.cumsum(axis=0) == 1)) @ u.weights  # an atom goes to one ball only
    gains = problem.height(improved.dual) - np.where(near, problem.height(u.dual), 0).max(axis=1)
    spread = (
        2 * mass_bound * math.sqrt(c.radius / c.curvature)
        + 2 * mass_bound * c.slope_bound * c.lipschitz / (c.curvature * math.sqrt(c.convexity))
        + math.sqrt(mass_bound / c.curvature)
    )
    size = abs(lumps[gains.argmax()]) / (16 * mass_bound * c.lipschitz * (c.slope_bound * spread) ** 2)
    return Move(u, improved.points, lumps, min(1.0, float(size))), improved
