"""Maximum likelihood without the penalty, by Levenberg and Marquardt's method, and its errors."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.spatial import KDTree

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.damping import (
    CURVE_DAMPINGS,
    LEAST_DAMPING,
    MAX_STEPS,
    MOST_DAMPING,
    RELIEF,
    SPOTS_DAMPINGS,
    STIFFENING,
)
from harness.fitting.estimation.mixture import Fit, is_compiled, once_for_each_fit
from harness.fitting.estimation.sparse_steps import solve_sparse
from harness.fitting.estimation.spots.design import mended
from problems.arrays import TINY, Array, Indices, Mask

ROUGH, FINE = 0.02, 1e-9  # gains in chi-square that are no longer worth a step
GOOD_SHARE = 0.7  # of its promise; a step on an image that gains less is mended
TILE = 50  # components whose errors are found together, where there are many


def _scaled(matrix: Array, scale: Array, shift: Array | float) -> Array:
    """A new matrix in LAPACK's own order."""
    scaled = np.multiply(matrix, scale, order="C")
    scaled *= scale[:, None]
    scaled.ravel()[:: len(scale) + 1] += shift
    return scaled.T


def _solve(
    matrix: Any, vector: Array, free: Mask, damping: Array | float, owners: Indices | None = None
) -> Array | None:
    """For the free unknowns, with the matrix scaled to a unit diagonal.

    A sparse matrix takes several vectors, as rows.
    """
    scale = np.where(free, 1 / np.sqrt(np.maximum(matrix.diagonal(), TINY)), 0.0)
    shift = np.where(free, damping, 1.0)
    if sparse.issparse(matrix):
        entries = matrix.data * scale.repeat(np.diff(matrix.indptr)) * scale[matrix.indices]
        scaled = sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
        solution = solve_sparse(scaled + sparse.diags_array(shift), scale * vector, owners)
        return None if solution is None else scale * solution
    scaled = _scaled(matrix, scale, shift)
    _, solution, failed = lapack.dposv(scaled, scale * vector, lower=1, overwrite_a=1)
    return None if failed else np.asarray(scale * solution)


def _with_best_amplitudes(fit: Fit) -> Fit:
    """Variable projection. An amplitude that would get the wrong sign becomes zero."""
    count, linear = len(fit), fit.shape.linear
    rows = np.vstack([*fit.dense_design.profiles, fit.setting.basis])
    roots = np.sqrt(fit.data.precision(fit.mean))
    rows *= roots  # the product of a matrix with itself takes half the work
    matrix, free = rows @ rows.T, np.ones(len(rows), dtype=bool)
    unknowns = np.append(fit.components[:, :linear].T, fit.coefficients)
    for _ in range(count + 1):
        misfit = (fit.data.y - fit.setting.others) * roots - unknowns @ rows
        if (step := _solve(matrix, rows @ misfit, free, LEAST_DAMPING)) is None:
            return fit
        unknowns = unknowns + step
        if not (wrong := np.flatnonzero(unknowns[:count] < fit.shape.least_amplitude)).size:
            break
        unknowns[wrong], free[wrong] = 0.0, False
    components = fit.components.copy()
    components[:, :linear] = unknowns[: count * linear].reshape(linear, -1).T
    better = Fit(fit.setting, components, unknowns[count * linear :], design=fit.design)
    return better if better.deviance <= fit.deviance else fit


def _mended(fit: Fit, trial: Fit, enough: float) -> Fit:
    assert isinstance(fit.shape, Bump)
    own, old, new = len(fit.setting.columns[0]), fit.components, trial.components
    spots = mended(fit.shape, fit.data, trial.mean, old, new, own, enough)
    if spots is new:
        return trial
    return min(trial, trial.with_components(spots), key=lambda one: one.deviance)


def refit(
    fit: Fit, precision: float = ROUGH, steps: int = MAX_STEPS, variance: float | None = None
) -> Fit:
    """Descend until a step promises under `precision` times the variance, by default the fit's."""
    shape, are_spots = fit.shape, is_compiled(fit.shape, fit.data)
    if not len(fit) and not len(fit.coefficients):
        fit.converged = True
        return fit
    damping, retry = SPOTS_DAMPINGS if are_spots else CURVE_DAMPINGS
    projects = shape.entangled and len(fit) > 0
    fit = _with_best_amplitudes(fit) if projects else fit
    lower = fit.packed(np.broadcast_to(shape.lower, fit.components.shape), np.max, -np.inf)
    upper = fit.packed(np.broadcast_to(shape.upper, fit.components.shape), np.min, np.inf)
    owners = fit.owners if fit.data.grid else None  # along a curve the factor does not fill in
    for _ in range(steps):
        matrix, gradient = fit.normal_equations
        unknowns = fit.packed(fit.components, np.max, fit.coefficients)
        limits = fit.packed(shape.step_limits(fit.components), np.min, np.inf)
        is_pushed_out = np.where(gradient < 0, unknowns <= lower, unknowns >= upper)
        free = ~is_pushed_out & (matrix.diagonal() > 0)
        is_damped = limits < np.inf if projects else np.ones(len(free), dtype=bool)
        enough, was_refused = precision * (variance or fit.variance), False
        while True:
            dampings = np.where(is_damped, damping, 0) + LEAST_DAMPING
            step = _solve(matrix, gradient, free, dampings, owners)
            if damping > MOST_DAMPING or (step is not None and step @ gradient < enough):
                if was_refused or damping <= LEAST_DAMPING:
                    fit.converged = step is not None
                    return fit
                damping = LEAST_DAMPING  # the damping may be what hides a gain
                continue
            if step is not None:
                trial = fit.moved_to(
                    np.clip(unknowns + np.clip(step, -limits, limits), lower, upper)
                )
                trial = _with_best_amplitudes(trial) if projects else trial
                if are_spots and fit.deviance - trial.deviance < GOOD_SHARE * (step @ gradient):
                    trial = _mended(fit, trial, min(enough, ROUGH * fit.variance))
                    was_refused = was_refused or fit.deviance - trial.deviance < enough
                if trial.deviance < fit.deviance:
                    break
            damping, was_refused = max(STIFFENING * damping, retry), True
        gain, fit = fit.deviance - trial.deviance, trial
        if gain < enough and was_refused and precision >= ROUGH:
            fit.converged = are_spots  # those that lag have been refitted by themselves
            break
        damping = max(damping / RELIEF, LEAST_DAMPING)
    return fit


def _inverse(matrix: Array, places: Indices) -> Array:
    """Its blocks at `places` (n, q). What the data do not determine gets a huge variance."""
    scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), TINY**0.5))
    for ridge in 10.0 ** np.arange(-15, 3, 2):
        factor, failed = lapack.dpotrf(_scaled(matrix, scale, ridge), lower=1, overwrite_a=1)
        if not failed:
            break
    first = int(places.min())  # the factor's earlier columns have no part in these blocks
    root = lapack.dtrtri(factor[first:, first:], lower=1, overwrite_c=1)[0]
    root = root.T[places - first] * scale[places, None]
    return np.asarray(root @ root.mT)


@once_for_each_fit
def covariances(fit: Fit) -> Array:
    """Of each component's parameters (n, q, q), for noise of variance 1.

    Among many local components, each tile is inverted with only the components that overlap it.
    """
    (own, shared), (count, size) = fit.setting.columns, fit.components.shape
    blocks = np.zeros((count, size, size))
    if not count:
        return blocks
    matrix, _ = fit.normal_equations
    common = np.arange(count * len(own), matrix.shape[0])
    tiles = [np.arange(count)]
    if sparse.issparse(matrix):
        order = KDTree(fit.components[:, fit.shape.linear : fit.shape.first_width]).indices
        tiles = np.array_split(order, -(-count // TILE))
    for tile in tiles:
        part, first, strides = matrix, 0, count * np.arange(len(own))[:, None]
        if sparse.issparse(matrix):
            touched = matrix[tile].indices
            others = (np.setdiff1d(touched[touched < count], tile) + strides).ravel()
            unknowns = np.concatenate([others, (tile + strides).ravel(), common])
            part, first = matrix[unknowns][:, unknowns].toarray(), len(others)
        places = np.arange(len(tile))[:, None] + len(tile) * np.arange(len(own))
        joint = len(tile) * len(own) + np.arange(len(shared))
        places = first + np.hstack([places, np.tile(joint, (len(tile), 1))])
        columns = np.array(own + shared)
        blocks[np.ix_(tile, columns, columns)] = _inverse(part, places)
    return blocks


def strengths(fit: Fit) -> Array:
    """Each component's amplitude over its error, if the noise is white."""
    linear = fit.shape.linear
    variances = np.trace(covariances(fit)[:, :linear, :linear], 0, 1, 2) / linear * fit.variance
    return np.asarray(
        np.linalg.norm(fit.components[:, :linear], axis=1) / np.sqrt(variances + TINY)
    )


@once_for_each_fit
def background_covariance(fit: Fit) -> Array:
    """Of its coefficients (k, k), for noise of variance 1."""
    (matrix, gradient), count = fit.normal_equations, len(fit.coefficients)
    if not count:
        return np.empty((0, 0))
    first = len(gradient) - count
    if sparse.issparse(matrix):  # the components are eliminated
        border, inner = matrix[:first, first:].toarray(), matrix[:first, :first]
        owners = fit.owners[:first] if fit.data.grid else None
        taken = _solve(inner, border.T, inner.diagonal() > 0, 1e-9, owners)
        matrix, first = matrix[first:, first:].toarray(), 0
        matrix -= 0 if taken is None else taken @ border
    return np.asarray(_inverse(matrix, first + np.arange(count)[None])[0])


def standard_errors(fit: Fit, blocks: Array) -> dict[str, Array]:
    """Of the reported columns, from the parameters' covariances, to first order."""
    components, reported = fit.components, fit.shape.reported(fit.components)
    sizes = np.abs(components[:, : fit.shape.linear]).max(axis=1, keepdims=True, initial=TINY**0.5)
    steps = 1e-4 * fit.shape.step_limits(components)
    steps = np.maximum(
        np.where(steps < np.inf, steps, 1e-5 * sizes), 1e3 * np.spacing(np.abs(components))
    )
    slopes = {name: np.zeros(components.shape) for name in reported}
    for column, step in enumerate(steps.T):
        shift = step[:, None] * np.eye(steps.shape[1])[column]
        ahead, behind = (fit.shape.reported(components + s) for s in (shift, -shift))
        for name, slope in slopes.items():
            change = ahead[name] - behind[name]
            if period := fit.shape.periods.get(name):
                change = (change + period / 2) % period - period / 2
            slope[:, column] = change / (2 * step)
    return {
        name: np.sqrt(np.abs(np.einsum("na,nab,nb->n", slope, blocks, slope)))
        for name, slope in slopes.items()
    }
