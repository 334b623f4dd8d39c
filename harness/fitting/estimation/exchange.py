"""The refit after some components are exchanged for others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Design, Fit, Setting, is_compiled
from harness.fitting.estimation.refit import ROUGH, refit
from harness.fitting.estimation.shapes import Exponential
from harness.fitting.estimation.spots.cutout import Cutout, compiled_loops
from harness.fitting.estimation.spots.design import refitted_locally
from problems.arrays import Array

FEW_COMPONENTS, FEW_SAMPLES = 10, 10_000  # up to these, a change is refitted with everything free


def is_small(fit: Fit) -> bool:
    most = 2 * FEW_COMPONENTS if len(fit.data.y) <= FEW_SAMPLES / 10 else FEW_COMPONENTS
    return isinstance(fit.shape, Exponential) or (
        len(fit) <= most and len(fit.data.y) <= FEW_SAMPLES
    )


def without_dead(fit: Fit) -> Fit:
    alive = fit.components[:, : fit.shape.linear].any(axis=1)
    return (
        fit
        if alive.all()
        else Fit(fit.setting, fit.components[alive], fit.coefficients, mean=fit.mean)
    )


def around(fit: Fit, freed: Array, centres: Array, reach: float | None = None) -> Setting:
    """The samples within reach of some components, where all stands still but those `freed`."""
    shape, samples = fit.shape, np.arange(len(fit.data.y))
    if isinstance(shape, Bump):
        samples = np.unique(shape.windows(centres, fit.data, reach or shape.core)[1])
    data = fit.data.part(samples)
    offset = fit.mean[samples] - Design(shape, data, freed).predict(freed)
    return replace(fit.setting, data=data, degree=None, spline=None, offset=offset)


def _refitted_nearby(fit: Fit, before: Array, start: Array) -> Array:
    """The components `start`, in the place of `before`, while all others stand still."""
    shape = fit.shape
    if isinstance(shape, Bump) and is_compiled(shape, fit.data):
        own, enough = len(fit.setting.columns[0]), ROUGH * fit.variance
        return refitted_locally(shape, fit.data, fit.mean_in, before, start, own, enough)
    local = around(fit, before, np.vstack([before, start]))
    if not len(local.data.y):
        return start[:0]
    return refit(Fit(local, start, np.empty(0)), variance=fit.variance).components


def _patched(fit: Fit, spots: Array, difference: Array) -> Fit:
    """The fit with other spots, judged on the pixels that the difference reaches."""
    assert fit.data.grid
    other = fit.with_components(spots)
    if not len(difference):
        return other
    cutout = Cutout(fit.data.grid, difference, compiled_loops().REACH)
    data, image = cutout.observations(fit.data), fit.mean_in(cutout)
    old, new = image.ravel(), cutout.plus(image, difference).ravel()
    deviance = fit.deviance + float((data.deviances(new) - data.deviances(old)).sum())
    chi_square = fit.chi_square + data.chi_square(new) - data.chi_square(old)
    # Where most of a sum cancels, too few of its digits are left.
    if deviance > fit.deviance / 2 and chi_square > fit.chi_square / 2:
        other.deviance, other.chi_square = deviance, chi_square
    return other


def exchanged(fit: Fit, removed: Sequence[int], added: Array) -> Fit:
    """The best fit after the change. Among many components, only the neighbours are refitted."""
    shape, is_kept = fit.shape, np.ones(len(fit), dtype=bool)
    is_kept[list(removed)] = False
    if is_small(fit):
        changed = np.concatenate([fit.components[is_kept], added])
        return without_dead(refit(fit.with_components(changed)))
    gone = fit.components[sorted(removed)]
    near = shape.near(fit.components, np.concatenate([gone, added]))
    neighbours, is_kept[near] = fit.components[near[is_kept[near]]], False
    before = np.concatenate([neighbours, gone])
    after = _refitted_nearby(fit, before, np.concatenate([neighbours, added]))
    after = after[after[:, : shape.linear].any(axis=1)]
    difference = np.concatenate([after, before])
    difference[len(after) :, : shape.linear] *= -1
    components = np.concatenate([fit.components.compress(is_kept, axis=0), after])
    if is_compiled(shape, fit.data):
        return _patched(fit, components, difference)
    mean = fit.mean + Design(shape, fit.data, difference).predict(difference)
    return Fit(fit.setting, components, fit.coefficients, mean=mean)


def refitted(fit: Fit) -> Fit:
    return without_dead(refit(fit, ROUGH * (1 + len(fit) / 10), 30 if is_small(fit) else 12))


def index_of(fit: Fit, component: Array) -> int | None:
    """Where a component is after refits have moved it a little and reordered the list."""
    near = fit.shape.near(fit.components, component[None], 0.25)
    if len(near) > 1:
        near = near[
            np.argsort(
                fit.shape.separations(fit.components[near], component[None])[:, 0], kind="stable"
            )
        ]
    return int(near[0]) if len(near) else None
