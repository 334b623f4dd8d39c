"""Descent cluster by cluster, where a kernel offers it. It leaves little for Newton's method."""

import numpy as np

from algorithms.parts.iterate import Iterate
from problems import Problem, SquaredLoss
from problems.arrays import Array
from problems.kernels.relaxation import Request

MANY_ATOMS = 48


def is_local(problem: Problem) -> bool:
    return type(problem.loss) is SquaredLoss and problem.kernel._relaxer() is not None


def is_large_and_local(u: Iterate) -> bool:
    return len(u) >= MANY_ATOMS and is_local(u.problem)


def relaxed(u: Iterate, signs: Array, level: float, sliding: bool) -> Iterate:
    """Until |p| is within `level` of alpha at each atom. Atoms of weight zero stay in."""
    problem, atoms = u.problem, np.column_stack([u.weights, u.points, signs])
    relax = problem.kernel._relaxer()
    assert relax
    done = relax(Request(atoms, u.residual, problem.alpha, problem.domain, level, sliding))
    if np.array_equal(done.atoms, atoms):
        return u
    weights, points = done.atoms[:, 0].copy(), done.atoms[:, 1:-1].copy()
    prediction = np.add(u.prediction, done.change, out=done.change)
    return Iterate(problem, points, weights, prediction=prediction)
