"""Changes to the list of components, each judged by a likelihood-ratio test after a refit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Design, Fit
from harness.fitting.estimation.refit import refit
from harness.fitting.estimation.shapes import Exponential
from problems.arrays import Array

FEW_COMPONENTS, FEW_SAMPLES = 10, 10_000  # up to these, a change is refitted with everything free


def is_small(fit: Fit) -> bool:
    return isinstance(fit.shape, Exponential) or (
        len(fit) <= FEW_COMPONENTS and len(fit.data.y) <= FEW_SAMPLES
    )


def evidence(fit: Fit, other: Fit) -> float:
    """Twice the log-likelihood ratio of `fit` to `other`, with the noise read from the better."""
    better = min(fit, other, key=lambda one: one.deviance)
    freedom, gain = max(better.freedom, 1), other.deviance - fit.deviance
    return math.copysign(freedom * math.log1p(abs(gain) / (freedom * better.variance)), gain)


def without_dead(fit: Fit) -> Fit:
    alive = fit.components[:, : fit.shape.linear].any(axis=1)
    return (
        fit
        if alive.all()
        else Fit(fit.setting, fit.components[alive], fit.coefficients, mean=fit.mean)
    )


def exchanged(fit: Fit, removed: Sequence[int], added: Array) -> Fit:
    """The best fit after the change. Among many components, only the neighbours are refitted."""
    kept = np.delete(fit.components, removed, axis=0)
    if is_small(fit):
        return without_dead(refit(fit.with_components(np.vstack([kept, added]))))
    shape, changed = fit.shape, np.vstack([fit.components[list(removed)], added])
    near = shape.near(kept, changed)
    before = np.vstack([kept[near], fit.components[list(removed)]])
    samples = np.arange(len(fit.data.y))
    if isinstance(shape, Bump):
        samples = np.unique(shape.windows(np.vstack([before, added]), fit.data, shape.core)[1])
    data = fit.data.part(samples)
    local = replace(
        fit.setting,
        data=data,
        degree=None,
        widths="each" if fit.setting.widths == "each" else "held",
        offset=fit.mean[samples] - Design(shape, data, before).predict(before),
    )
    start = Fit(local, np.vstack([kept[near], added]), np.empty(0))
    after = (
        without_dead(refit(start, variance=fit.variance)).components if len(samples) else added[:0]
    )
    difference = np.vstack([after, before])
    difference[len(after) :, : shape.linear] *= -1
    mean = fit.mean + Design(shape, fit.data, difference).predict(difference)
    return Fit(fit.setting, np.vstack([kept[~near], after]), fit.coefficients, mean=mean)
