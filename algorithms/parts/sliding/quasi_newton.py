"""Local descent by L-BFGS-B, as the rivals that slide have it."""

import importlib

import numpy as np
import scipy

from algorithms.parts import strategy
from algorithms.parts.iterate import Iterate
from algorithms.parts.phases import phase
from problems import Loss
from problems.arrays import TINY, Array


def load_optimiser() -> None:
    """It is slow to import, so only the methods that need it do so, and off the clock."""
    importlib.import_module("scipy.optimize")


def natural_units(u: Iterate, diagonal: Array) -> Array:
    """Changes (n, 1 + d) of weight and position that each bend J by J, from a Gram's diagonal."""
    problem, sizes = u.problem, np.abs(u.weights)[:, None]
    bends = diagonal.reshape(len(u), -1).copy()
    bends[:, 1:] = bends[:, 1:] * sizes**2 + problem.alpha * sizes / problem.kernel.length_scale**2
    return np.sqrt(u.scale / (bends + TINY * u.scale))


@phase("sliding")
def descend(
    u: Iterate, iterations: int = 1000, memory: int = 30, hold_weights: bool = False
) -> Iterate:
    """Lower J by L-BFGS-B on the places and the weights, scaled to unit Gauss-Newton curvature."""
    if not strategy.can_slide(u):
        return u
    problem, domain, signs = u.problem, u.problem.domain, np.sign(u.weights)
    start, free = np.column_stack([np.abs(u.weights), u.points]), np.s_[:, int(hold_weights) :]
    unit = natural_units(u, u.tangents.gram(_curvature(u)).diagonal())[free]
    lower, upper = np.append(0.0, domain.floor), np.append(np.inf, domain.ceiling)

    def iterate_at(scaled: Array) -> Iterate:
        atoms = start.copy()
        atoms[free] += unit * scaled.reshape(unit.shape)
        atoms = np.minimum(np.maximum(atoms, lower), upper)
        return Iterate(problem, domain.project(atoms[:, 1:]), signs * atoms[:, 0], derivatives=True)

    def rise_and_gradient(scaled: Array) -> tuple[float, Array]:
        trial = iterate_at(scaled)
        if trial.objective == np.inf:  # a finite height makes the line search turn back
            return 1.0, np.zeros(unit.size)
        gradient = trial.jets[:, : start.shape[1]] * -trial.weights[:, None]
        gradient[:, 0] = problem.alpha - signs * trial.jets[:, 0]
        return u.rise_to(trial) / u.scale, (gradient[free] * unit).ravel() / u.scale

    limits = (((limit - start)[free] / unit).ravel() for limit in (lower, upper))
    found = scipy.optimize.minimize(
        rise_and_gradient,
        np.zeros(unit.size),
        method="L-BFGS-B",
        jac=True,
        bounds=scipy.optimize.Bounds(*limits),
        options={"maxiter": iterations, "maxcor": memory, "ftol": 1e-15, "gtol": 1e-9},
    )
    slid = iterate_at(found.x)
    return slid.without_zeros() if u.rise_to(slid) < -u.rounding else u


def _curvature(u: Iterate) -> Array | float:
    """The loss's own, where that is known to be cheap: for counts, the worst is far too high."""
    loss = u.problem.loss
    if getattr(type(loss), "hessian", Loss.hessian) is Loss.hessian and not u.problem.has_barrier:
        return loss.lipschitz
    return loss.hessian(u.prediction, u.problem.data)
