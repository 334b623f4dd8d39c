"""Trust-region Newton steps on weights and positions, by Steihaug's truncated CG."""

import math
from collections.abc import Callable

import numpy as np

from algorithms.parts import strategy
from algorithms.parts.iterate import Iterate
from algorithms.parts.phases import phase
from algorithms.parts.sliding.newton import Linearisation
from algorithms.parts.sliding.quasi_newton import natural_units
from problems.arrays import Array


def steihaug(times: Callable[[Array], Array], descent: Array, radius: float) -> Array:
    """Nearly minimise z H z / 2 - descent z over |z| <= radius, where `times` applies H."""
    step: Array = np.zeros(len(descent))
    rest = direction = descent
    square = float(rest.dot(rest))
    enough = min(math.sqrt(square), 1e-4) * square
    for _ in range(4 * len(descent)):
        if square <= enough:
            break
        bent = times(direction)
        a, b = float(direction.dot(direction)), float(step.dot(direction))
        to_edge = (math.sqrt(max(b * b + a * (radius**2 - step.dot(step)), 0.0)) - b) / a
        if (bend := float(direction.dot(bent))) * to_edge <= square:
            return step + to_edge * direction
        step, rest = step + square / bend * direction, rest - square / bend * bent
        previous, square = square, float(rest.dot(rest))
        direction = rest + square / previous * direction
    return step


class _Model:
    """The quadratic model of J / J(u), in variables of unit Gauss-Newton curvature."""

    def __init__(self, u: Iterate) -> None:
        linear = Linearisation.at(u)
        gram = linear.gram()
        self._u, self._hessian = u, gram.plus_blocks(linear.blocks())
        self._units = natural_units(u, gram.diagonal())
        if linear.free is not None:
            self._units *= linear.free
        moments: Array = self._units / math.sqrt(u.scale)
        moments[:, 1:] *= u.weights[:, None]
        self._moments: Array = moments.ravel()
        self.descent: Array = self._moments * linear.descent.ravel() / math.sqrt(u.scale)

    def times(self, step: Array) -> Array:
        return self._moments * self._hessian.times(self._moments * step)

    def take(self, step: Array) -> Iterate:
        """Atoms stop at the boundary, and vanish at zero."""
        u, change = self._u, self._units * step.reshape(self._units.shape)
        weights = u.weights + change[:, 0]
        alive = weights * u.weights > 0
        points = u.problem.domain.project((u.points + change[:, 1:])[alive])
        return Iterate(u.problem, points, weights[alive], derivatives=True)


@phase("sliding")
def trust_region(u: Iterate, steps: int, first_radius: float) -> Iterate:
    model, radius = None, None
    for _ in range(steps if strategy.can_slide(u) else 0):
        model = model or _Model(u)
        radius = radius or min(first_radius, 0.5 * math.sqrt(np.linalg.norm(model.descent)))
        step = steihaug(model.times, model.descent, radius)
        promise = u.scale * float(step.dot(model.descent - 0.5 * model.times(step)))
        trial = model.take(step)
        ratio = (u.rounding - u.rise_to(trial)) / promise if promise > 0 else 0.0
        if ratio > 0.1:
            u, model = trial, None
        else:
            radius /= 4
        if promise <= u.rounding or not len(u):
            break
        if ratio > 0.75 and np.linalg.norm(step) >= 0.9 * radius:
            radius *= 2
    return u
