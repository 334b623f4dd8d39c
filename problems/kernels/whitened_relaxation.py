"""Descent by clusters of atoms, where samples are weighted and a background is free.

The background stands still during a pass. Its change then disturbs every atom a little, so further
passes seek the background that the atoms leave unchanged, by Anderson's acceleration.
"""

from dataclasses import dataclass

import numpy as np

from problems.arrays import EPSILON, Array
from problems.kernels.base import Kernel
from problems.kernels.relaxation import Relaxation, Relaxed, Request

MANY_ATOMS = 2500  # for fewer, a factor of the whole Newton matrix is quicker than further passes
MAX_PASSES, PATIENCE = 24, 3  # so many passes in a row must halve the disturbance
UNFELT = 0.2  # of the level that is asked for
PASS_LEVEL = 0.003  # of the disturbance that a pass answers


@dataclass(frozen=True)
class WhitenedRelaxation:
    """For (I - Q Q^T) W `kernel`, whose own relaxation is `relax`. Q is the `basis` (m, k)."""

    kernel: Kernel
    relax: Relaxation
    weights: Array | float
    basis: Array

    def __call__(self, request: Request) -> Relaxed:
        done, lag = self._pass(request, request.residual)
        if len(request.atoms) < MANY_ATOMS or not len(lag):
            return done
        backgrounds, lags = [lag], [lag]  # the best after each pass, and that less the assumed
        disturbances = [np.inf] * PATIENCE
        for _ in range(MAX_PASSES):
            felt = self.kernel.adjoint(self.weights * (self.basis @ lag), done.atoms[:, 1:-1])
            disturbances.append(disturbance := float(np.abs(felt).max()))
            if not UNFELT * request.level < disturbance < 0.5 * disturbances[-1 - PATIENCE]:
                break
            lead = _extrapolation(np.array(backgrounds), np.array(lags))
            level, residual = PASS_LEVEL * disturbance, request.residual - done.change
            again = request._replace(
                atoms=done.atoms, residual=residual, level=max(0.8 * request.level, level)
            )
            further, shift = self._pass(again, residual + self.basis @ lead)
            evaluations = done.evaluations + len(felt) + further.evaluations
            if _rises(again, further):
                return done._replace(evaluations=evaluations)
            done = Relaxed(further.atoms, done.change + further.change, evaluations)
            backgrounds.append(backgrounds[-1] + shift)
            lags.append(lag := shift - lead)
        return done

    def _pass(self, request: Request, residual: Array) -> tuple[Relaxed, Array]:
        """Also what the background, once it follows, takes over of the change."""
        if isinstance(weights := self.weights, np.ndarray):
            done = self.relax(request._replace(residual=weights * residual, precision=weights**2))
            change = np.divide(done.change, weights, out=np.zeros(len(weights)), where=weights != 0)
        else:
            change = (done := self.relax(request._replace(residual=residual))).change
        shift = change @ self.basis
        return done._replace(change=change - self.basis @ shift), shift


def _extrapolation(backgrounds: Array, lags: Array) -> Array:
    """From the last background to where the secants of the latest passes put the lag at zero."""
    recent = slice(-1 - lags.shape[1], None)
    shares = np.linalg.lstsq(np.diff(lags[recent], axis=0).T, lags[-1], rcond=1e-3)[0]
    lead: Array = -shares @ np.diff(backgrounds[recent], axis=0)
    return lead


def _rises(request: Request, done: Relaxed) -> bool:
    """Whether J rose beyond its rounding, as it can under a background that was guessed."""
    residual, before = request.residual, np.abs(request.atoms[:, 0])
    growth = (np.abs(done.atoms[:, 0]) - before).sum()
    rise = done.change @ (0.5 * done.change - residual) + request.alpha * growth
    return bool(rise > EPSILON * (0.5 * residual @ residual + request.alpha * before.sum()))
