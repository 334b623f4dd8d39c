"""Batched, safeguarded Newton ascent to the local maxima of |p|."""

from typing import NamedTuple

import numpy as np

from problems.arrays import EPSILON, TINY, Array, jet_scaling, split_jets
from problems.domain import Domain
from problems.problem import Problem

MAX_STEPS = 60
TRUST_RADIUS = 0.5  # in length scales
EXCESS_PRECISION = 1e-6  # a height is known once its distance from alpha is, to this share


class Peaks(NamedTuple):
    """Points (n, d) with the values (n,) of p there."""

    points: Array
    dual: Array


def hold_bounds(domain: Domain, points: Array, gradients: Array, hessians: Array) -> None:
    """Change models that are to be maximised so that their steps keep active bounds fixed."""
    held = domain.blocked(points, gradients)
    if np.count_nonzero(held):
        gradients[held] = 0
        hessians[held[:, :, None] | held[:, None, :]] = 0
        atoms, axes = held.nonzero()
        hessians[atoms, axes, axes] = -1


def _trust_steps(gradients: Array, hessians: Array, radii: Array) -> tuple[Array, Array]:
    """Maximise each quadratic model over a box in its eigenbasis: the steps and their gains.

    Where a model is convex the step runs to the edge of the box, which also leaves saddles.
    """
    if gradients.shape[1] == 1:
        bends, basis, slopes = hessians[:, 0], None, gradients
    else:
        bends, basis = np.linalg.eigh(hessians)
        slopes = (gradients[:, None] @ basis)[:, 0]
    sizes = np.abs(slopes) + TINY
    steps = np.copysign(sizes / np.maximum(-bends, sizes / radii), slopes)
    gains = np.add.reduce(steps * (slopes + 0.5 * bends * steps), axis=1)
    return steps if basis is None else (basis @ steps[:, :, None])[:, :, 0], gains


def ascend(problem: Problem, residual: Array, starts: Array, precision: float, enough: float = np.inf) -> Peaks:
    """Climb from each start until under `precision` is left to gain, or one is high `enough`."""
    kernel, domain = problem.kernel, problem.domain
    points = starts.copy()
    jets = kernel.adjoint(residual, points, True)
    signs = problem.signs(jets[:, 0])
    scaling = signs[:, None] * jet_scaling(kernel.length_scale)
    jets = jets * scaling
    precision += 4 * EPSILON * problem.alpha
    radii = np.full((len(points), 1), TRUST_RADIUS)
    peaks, heights = points, jets[:, 0].copy()
    climbing = np.arange(len(points))

    for _ in range(MAX_STEPS):
        if enough < np.inf and heights.max() >= enough:
            break
        values, gradients, hessians = split_jets(jets, domain.dimension)
        hold_bounds(domain, points, gradients, hessians)
        steps, gains = _trust_steps(gradients, hessians, radii)
        going = gains > precision + EXCESS_PRECISION * np.abs(values - problem.alpha)
        count = np.count_nonzero(going)
        if not count:
            break
        if 2 * count + 16 < len(going):  # in a small batch, selecting costs more than it saves
            climbing, points, jets, scaling, radii, steps = (
                array[going] for array in (climbing, points, jets, scaling, radii, steps)
            )
        trial = domain.project(points + steps * kernel.length_scale)
        trial_jets = kernel.adjoint(residual, trial, True) * scaling
        worse = trial_jets[:, 0] <= jets[:, 0]
        if np.count_nonzero(worse):
            failed = worse[:, None]
            trial, trial_jets = np.where(failed, points, trial), np.where(failed, jets, trial_jets)
            lengths = np.abs(steps).max(axis=1, keepdims=True)
            shrunk = np.maximum(0.25 * np.minimum(lengths, radii), EPSILON)
            radii = np.where(failed, shrunk, np.minimum(2 * radii, TRUST_RADIUS))
        points, jets = trial, trial_jets
        peaks[climbing], heights[climbing] = points, jets[:, 0]
    return Peaks(peaks, signs * heights)
