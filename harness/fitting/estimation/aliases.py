"""The other frequencies at which uneven or coarse sampling lets a sinusoid fit."""

import math

import numpy as np

from harness.fitting.estimation.evidence import evidence
from harness.fitting.estimation.mixture import Design, Fit
from harness.fitting.estimation.scans import local_maxima
from harness.fitting.estimation.shapes import Wave
from problems.arrays import TINY, Array

LIKENESS = 0.6  # of a shifted sinusoid to the original, from which on it is an alias
NYQUIST_MARGIN = 12.0  # in twice the log-likelihood, for its two unknowns
MAX_SHIFTS, MAX_NODES, TRIED = 40, 1_500_000, 2


def alias_shifts(shape: Wave, weights: Array) -> Array:
    """The peaks of the spectral window, the highest first."""
    import finufft

    span, low, high = shape.model.samples.span, shape.lower[2], shape.upper[2]
    found, heights = [], []
    # An alias is at the frequency plus or minus a shift, or is mirrored at half of one.
    for start, stop in ((0.7 / span, high - low), (max(2 * low, high - low), 2 * high)):
        if (count := min(math.ceil(4 * (stop - start) * span), MAX_NODES)) < 3:
            continue
        shifts, step = np.linspace(start, stop, count, retstep=True)
        shares = (weights / weights.sum()).astype(complex)
        window = np.abs(finufft.nufft1d3(shape.places()[0], shares, shifts, eps=1e-4, nthreads=1))
        peaks = local_maxima(window)
        peaks = peaks[(window[peaks] > LIKENESS) & (peaks > 0)]
        before, at, after = (window[np.minimum(peaks + k, count - 1)] for k in (-1, 0, 1))
        found.append(
            shifts[peaks] + step * (before - after) / (2 * (before - 2 * at + after) - TINY)
        )
        heights.append(at)
    if not found:
        return np.empty(0)
    return np.concatenate(found)[np.argsort(-np.concatenate(heights))[:MAX_SHIFTS]]


def pinned_at_nyquist(fit: Fit) -> Fit:
    """There one of a line's two waves vanishes at every sample, and can take any amplitude."""
    shape = fit.shape
    if not (isinstance(shape, Wave) and len(fit) and shape.ends_at_nyquist):
        return fit
    index, components = fit.components[:, 2].argmax(), fit.components.copy()
    line = fit.components[[index]]
    if shape.upper[2] - line[0, 2] > shape.resolution(line)[0]:
        return fit
    components[index, 2], roots = shape.upper[2], np.sqrt(fit.data.precision(fit.mean))
    misfit = fit.data.y - fit.mean + Design(shape, fit.data, line).predict(line)
    pair = np.vstack(Design(shape, fit.data, components[[index]]).profiles)
    components[index, :2] = np.linalg.lstsq((pair * roots).T, misfit * roots, rcond=0.01)[0]
    pinned = fit.with_components(components)
    pinned.converged = True
    return pinned if evidence(fit, pinned) < NYQUIST_MARGIN else fit


def best_aliases(fit: Fit, index: int, shifts: Array) -> Array:
    """The components that would best take the place of one."""
    shape, component = fit.shape, fit.components[[index]]
    frequency, resolution = component[0, 2], shape.resolution(component)[0]
    others = np.concatenate([frequency + shifts, np.abs(frequency - shifts)])
    inside = (shape.lower[2] <= others) & (others <= shape.upper[2])
    others = others[inside & (np.abs(others - frequency) > resolution)]
    candidates = np.column_stack([np.zeros((len(others), 2)), others])
    precision = fit.data.precision(fit.mean)
    misfit = fit.data.y - fit.mean + Design(shape, fit.data, component).predict(component)
    gains = []
    for candidate in candidates:
        pair = np.vstack(Design(shape, fit.data, candidate[None]).profiles)
        moments = pair @ (precision * misfit)
        gains.append(moments @ np.linalg.lstsq((pair * precision) @ pair.T, moments)[0])
    return candidates[np.argsort(gains)[::-1][:TRIED]]
