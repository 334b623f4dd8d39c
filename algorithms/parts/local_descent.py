"""Descent cluster by cluster, for the kernels that offer it. It leaves little for Newton's method."""

import numpy as np

from algorithms.parts.iterate import Iterate
from problems import Problem, SquaredLoss
from problems.arrays import Array

MANY_ATOMS = 48


def is_local(problem: Problem) -> bool:
    return problem.kernel._relaxation is not None and type(problem.loss) is SquaredLoss


def relaxed(u: Iterate, signs: Array, level: float, sliding: bool) -> Iterate:
    """Until |p| is within `level` of alpha at each atom, or by it. Atoms of weight zero stay in."""
    problem, atoms = u.problem, np.column_stack([u.weights, u.points, signs])
    assert problem.kernel._relaxation
    problem.kernel._relaxation(atoms, u.residual, problem.alpha, level, sliding, problem.domain)
    if np.array_equal(atoms[:, 0], u.weights):
        return u
    return Iterate(problem, atoms[:, 1:-1].copy(), atoms[:, 0].copy(), derivatives=True)
