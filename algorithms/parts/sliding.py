"""Sliding: Newton descent on all weights and positions until the atoms sit on summits of |p|."""

import math

import numpy as np

from algorithms.parts.damped_newton import Model
from algorithms.parts.iterate import Iterate
from algorithms.parts.local_descent import MANY_ATOMS, is_local, relaxed
from algorithms.parts.phases import phase
from algorithms.parts.support import nearest
from problems import Loss
from problems.arrays import Array, Mask
from problems.loss import Curvature

MAX_STEPS = 100
ROUGH = 0.5
LAGGING = 1e-3  # of the largest gap
NEIGHBOURHOOD = 4.0  # in length scales


class _OffsetLoss(Loss):
    """A loss with the prediction of the atoms that stand still folded in."""

    def __init__(self, loss: Loss, offset: Array) -> None:
        self._loss, self._offset = loss, offset
        self.lipschitz, self.quadratic = loss.lipschitz, loss.quadratic

    def value(self, prediction: Array, data: Array) -> float:
        return self._loss.value(prediction + self._offset, data)

    def gradient(self, prediction: Array, data: Array) -> Array:
        return self._loss.gradient(prediction + self._offset, data)

    def hessian(self, prediction: Array, data: Array) -> Curvature:
        return self._loss.hessian(prediction + self._offset, data)

    def bregman(self, prediction: Array, change: Array, data: Array) -> float:
        return self._loss.bregman(prediction + self._offset, change, data)


def _laggards(u: Iterate, gaps: Array) -> Mask | None:
    """Among many atoms, the few that have far to go, with their neighbours."""
    if len(u) < MANY_ATOMS:
        return None
    problem, lagging = u.problem, u.points[gaps > LAGGING * gaps.max()]
    near = (
        nearest(problem.domain, u.points, lagging, problem.kernel.length_scale)[0] < NEIGHBOURHOOD
    )
    return near if 3 * np.count_nonzero(near) < len(u) else None


def _slide_part(u: Iterate, moving: Mask, target: float, worthwhile: float) -> Iterate:
    problem = u.problem
    offset = u.tangents.apply(np.where(moving, 0.0, u.weights))
    rest = problem.with_parts(loss=_OffsetLoss(problem.loss, offset))
    part = Iterate(rest, u.points[moving], u.weights[moving], derivatives=True)
    part, _ = slide_while_worthwhile(part, target * part.mass_bound / u.mass_bound, worthwhile)
    points = np.concatenate([u.points[~moving], part.points])
    weights = np.concatenate([u.weights[~moving], part.weights])
    return Iterate(problem, points, weights, prediction=offset + part.prediction)


@phase("sliding")
def slide_while_worthwhile(u: Iterate, target: float, worthwhile: float) -> tuple[Iterate, bool]:
    """Descend until the atoms' share of the gap is under `target`, or rounding stops it.

    It breaks off after a step that gains less than `worthwhile`, and then returns False.
    """
    damping, last_gap, flat, whole = 0.0, np.inf, False, True
    for _ in range(MAX_STEPS):
        if len(u) and is_local(u.problem):
            level = max(0.5 * target, u.rounding) / u.mass_bound
            rough = ROUGH * math.sqrt(
                worthwhile / len(u) * (u.prediction @ u.prediction) / (u.weights @ u.weights)
            )
            u = relaxed(u, np.sign(u.weights), max(level, rough), sliding=True).without_zeros()
            if rough > level:
                return u, False
        if not len(u):
            break
        model = Model(u)
        gap = float(np.maximum.reduce(model.gaps))
        if gap <= target or (flat and gap > 0.5 * last_gap):
            break
        if whole and (moving := _laggards(u, model.gaps)) is not None:
            u, whole = _slide_part(u, moving, target, worthwhile), False
            continue
        if (outcome := model.descend(damping)) is None:
            break
        u, decrease, damping = outcome
        if worthwhile and decrease < worthwhile:
            return u, False
        flat, last_gap, whole = decrease <= u.rounding, gap, True
    return u, True


def slide(u: Iterate, accuracy: float = 0.0) -> Iterate:
    """Move the atoms and their weights together, by damped Newton steps that never raise J.

    It stops once their share of the gap is under `accuracy`, at rounding, or after 100 steps.
    """
    return slide_while_worthwhile(u.without_zeros(), accuracy, 0.0)[0]
