"""Atomic-norm denoising as a semidefinite program, by ADMM (Bhaskar, Tang and Recht, 2013)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from algorithms.parts import strategy
from algorithms.parts.coefficients import solve_weights
from algorithms.parts.fourier_form import ComplexArray, FourierForm
from algorithms.parts.iterate import Iterate
from algorithms.parts.phases import phase
from algorithms.parts.search.oracle import Oracle
from algorithms.protocol import Step
from problems import Problem
from problems.checks import require_positive

READ_LEVEL = 0.5  # in alphas; before ADMM has converged, an atom's peak may be this low
RELAXATION = 1.6
IMBALANCE = 3.0


@dataclass(frozen=True, kw_only=True)
class SDP:
    """Atomic-norm denoising by ADMM on a Toeplitz matrix; for Fourier data in one frequency only.

    `rho` is ADMM's penalty, by default balanced as it runs. A step is `updates` of its updates.
    """

    why_no_start = "its unknown is a matrix, from which a measure is only read off"
    rho: float | None = None
    updates: int = 25

    def __post_init__(self) -> None:
        require_positive(rho=self.rho, updates=self.updates)

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        strategy.require_box(problem, "the semidefinite program")
        form, oracle, u = FourierForm(problem), Oracle(problem, tol), Iterate.zero(problem)
        zero, admm = u, _ADMM(form, problem.alpha, self.rho)
        while True:
            call = oracle.exact(u)
            yield oracle.step(u, call.gap)
            if call.closes(tol):
                return
            denoised = form.predict(admm.advance(self.updates))
            relaxed = Iterate(problem, zero.points, zero.weights, prediction=denoised)
            atoms = oracle.maxima(relaxed, READ_LEVEL * problem.alpha)
            u = solve_weights(zero, atoms.points, atoms.signs, accuracy=0.05 * tol)


class _ADMM:
    """Splits W = [[Toeplitz(c), x], [x*, t]] from its semidefinite twin Z."""

    def __init__(self, form: FourierForm, alpha: float, rho: float | None) -> None:
        self._form, self._alpha, self._is_balanced = form, alpha, rho is None
        size = len(form.gains)
        signal = float(np.linalg.norm(form.moments) / form.gains.max()) or 1.0
        self._rho = rho or 4 * alpha / (math.sqrt(size) * signal)
        self._twin = self._multiplier = np.zeros((size + 1, size + 1), dtype=complex)
        self._lags = np.subtract.outer(np.arange(size), np.arange(size)) + size - 1
        self._counts = np.bincount(self._lags.ravel())

    @phase("weights")
    def advance(self, updates: int) -> ComplexArray:
        """The coefficients x after so many more updates."""
        for _ in range(updates):
            previous, matrix = self._twin, self._structured(self._twin - self._multiplier)
            target = RELAXATION * matrix + (1 - RELAXATION) * previous + self._multiplier
            values, vectors = eigh(target, subset_by_value=(0, np.inf), check_finite=False)
            self._twin = (vectors * values) @ vectors.conj().T
            self._multiplier = target - self._twin
        if self._is_balanced:
            self._balance(matrix, previous)
        return matrix[:-1, -1]

    def _structured(self, target: ComplexArray) -> ComplexArray:
        form, rho, size = self._form, self._rho, len(self._lags)
        lags, block = self._lags.ravel(), target[:-1, :-1].ravel()
        means = (np.bincount(lags, block.real) + 1j * np.bincount(lags, block.imag)) / self._counts
        means[size - 1] -= self._alpha / (2 * rho * size)
        matrix = np.empty_like(target)
        matrix[:-1, :-1] = means[self._lags]
        matrix[:-1, -1] = (form.moments + 2 * rho * target[:-1, -1]) / (form.gains + 2 * rho)
        matrix[-1, :-1] = matrix[:-1, -1].conj()
        matrix[-1, -1] = target[-1, -1] - self._alpha / (2 * rho)
        return matrix

    def _balance(self, matrix: ComplexArray, previous: ComplexArray) -> None:
        """Keep the relative primal and dual residuals of one size."""
        norm = np.linalg.norm
        primal = norm(matrix - self._twin) * norm(self._multiplier)
        dual = norm(self._twin - previous) * norm(self._twin)
        factor = 2.0 if primal > IMBALANCE * dual else 0.5 if dual > IMBALANCE * primal else 1.0
        self._rho, self._multiplier = self._rho * factor, self._multiplier / factor
