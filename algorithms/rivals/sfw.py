"""Sliding Frank-Wolfe (Denoyelle, Duval, Peyre and Soubies, 2020)."""

import importlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from algorithms.parts.coefficients import coefficient_step, solve_weights
from algorithms.parts.iterate import Iterate
from algorithms.parts.oracle import Oracle
from algorithms.parts.phases import phase
from algorithms.parts.search import SEARCHES
from algorithms.protocol import Step
from problems import Problem
from problems.arrays import TINY, Array
from problems.checks import require_choice, require_positive


@dataclass(frozen=True, kw_only=True)
class SFW:
    """Sliding Frank-Wolfe: one insertion, the weights, then L-BFGS-B on weights and positions."""

    search: str = "screened"
    sliding_iterations: int = 1000
    memory: int = 30

    def __post_init__(self) -> None:
        require_choice("search", self.search, SEARCHES)
        require_positive(sliding_iterations=self.sliding_iterations, memory=self.memory)
        importlib.import_module("scipy.optimize")  # slow: only for this method, and off the clock

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        oracle, u = Oracle(problem, tol, self.search), Iterate.zero(problem)
        while True:
            call = oracle.exact(u)
            yield oracle.step(u, call.gap)
            if call.closes(tol):
                return
            previous, u = u, solve_weights(u, call.points, call.signs, accuracy=0.05 * tol)
            # L-BFGS-B sees J, which hides errors of 1e-8 in the weights; the gap does not.
            u, _ = coefficient_step(self._slide(u), accuracy=0.05 * tol)
            if np.array_equal(u.weights, previous.weights):  # tol is under the rounding error
                return

    @phase("sliding")
    def _slide(self, u: Iterate) -> Iterate:
        """Minimise the change of J, in variables scaled to unit Gauss-Newton curvature."""
        if not len(u):
            return u
        problem, domain, signs = u.problem, u.problem.domain, np.sign(u.weights)
        start = np.column_stack([np.abs(u.weights), u.points])
        diagonal = u.tangents.gram(problem.loss.lipschitz).diagonal().reshape(start.shape).copy()
        diagonal[:, 1:] *= start[:, :1] ** 2
        diagonal[:, 1:] += problem.alpha * start[:, :1] / problem.kernel.length_scale**2
        unit = np.sqrt(u.objective / (diagonal + TINY * u.objective))
        lower, upper = np.append(0.0, domain.floor), np.append(np.inf, domain.ceiling)

        def iterate_at(scaled: Array) -> Iterate:
            atoms = np.minimum(np.maximum(start + unit * scaled.reshape(unit.shape), lower), upper)
            return Iterate(
                problem, domain.project(atoms[:, 1:]), signs * atoms[:, 0], derivatives=True
            )

        def rise_and_gradient(scaled: Array) -> tuple[float, Array]:
            trial = iterate_at(scaled)
            gradient = trial.jets[:, : unit.shape[1]] * -trial.weights[:, None]
            gradient[:, 0] = problem.alpha - signs * trial.jets[:, 0]
            return u.rise_to(trial) / u.objective, (gradient * unit).ravel() / u.objective

        bounds = scipy.optimize.Bounds(
            ((lower - start) / unit).ravel(), ((upper - start) / unit).ravel()
        )
        options = {
            "maxiter": self.sliding_iterations,
            "maxcor": self.memory,
            "ftol": 1e-15,
            "gtol": 1e-9,
        }
        found = scipy.optimize.minimize(
            rise_and_gradient,
            np.zeros(start.size),
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options=options,
        )
        slid = iterate_at(found.x)
        return slid.restrict(slid.weights != 0) if u.rise_to(slid) < -u.rounding else u
