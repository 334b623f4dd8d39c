"""Particle descent with birth and death (De Castro, Gadat and Marteau, 2025)."""

from dataclasses import dataclass

import numpy as np

from algorithms.parts.iterate import Iterate
from algorithms.parts.phases import phase
from algorithms.rivals.cpgd import CPGD
from problems.arrays import EPSILON, TINY, Array
from problems.checks import require_positive

DEATH_SCORE = 5.0


@dataclass(frozen=True, kw_only=True)
class CPGDSpawn(CPGD):
    """Particle descent with birth and death: cpgd from few particles, which come and go.

    One may die after every `death_every` updates, and one be born, at the best of `candidates`
    random points, after every `birth_every`.
    """

    particles: int | None = 8
    death_every: int = 50
    birth_every: int = 100
    candidates: int = 1000

    def __post_init__(self) -> None:
        require_positive(**vars(self) | {"start": None})

    def _renewed(self, u: Iterate, updates: int, is_stuck: bool) -> Iterate:
        if is_stuck or updates % self.death_every == 0:
            u = _death(u)
        if is_stuck or updates % self.birth_every == 0:
            u = self._birth(u, np.random.default_rng(updates))
        return u

    @phase("search")
    def _birth(self, u: Iterate, generator: np.random.Generator) -> Iterate:
        problem, domain = u.problem, u.problem.domain
        points = domain.lower + domain.width * generator.random((self.candidates, domain.dimension))
        dual = problem.kernel.adjoint(u.residual, points)
        best = [problem.height(dual).argmax()]
        excess = problem.height(dual[best]) - problem.alpha
        if excess[0] <= 0:
            return u
        weight = problem.signs(dual[best]) * excess / _curvatures(u, points[best])
        points, weights = np.concatenate([u.points, points[best]]), np.append(u.weights, weight)
        return Iterate(problem, points, weights, derivatives=True)


def _curvatures(u: Iterate, points: Array) -> Array:
    """Of J in the weight of an atom at each point: |k|^2 for the squared loss."""
    problem = u.problem
    curvature = problem.loss.hessian(u.prediction, problem.data)
    return problem.kernel.columns(points).gram(curvature).diagonal() + TINY


@phase("weights")
def _death(u: Iterate) -> Iterate:
    """A score over 1 says that J falls without that particle."""
    savings = 2 * (u.problem.alpha - np.sign(u.weights) * u.dual)
    scores = savings / (np.abs(u.weights) * _curvatures(u, u.points) + TINY / EPSILON**4)
    if len(u) < 2 or scores.max() <= DEATH_SCORE:
        return u
    kept = np.arange(len(u)) != scores.argmax()
    rest = Iterate(u.problem, u.points[kept], u.weights[kept], derivatives=True)
    return rest if rest.objective < np.inf else u
