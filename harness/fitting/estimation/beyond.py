"""Lines outside the range. Uneven sampling tells frequencies apart far over its typical rate."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from harness.fitting.estimation.evidence import capacity, evidence
from harness.fitting.estimation.exchange import exchanged
from harness.fitting.estimation.mixture import Design, Fit
from harness.fitting.estimation.scans import local_maxima, scan
from harness.fitting.estimation.shapes import Wave, rare_height
from problems.arrays import Array
from problems.measured.models import MAX_RESOLUTION_CELLS

OVERSAMPLING = 3
LATTICE = 0.99  # the height of the spectral window at which the samples count as on a grid
PAST_LATTICE = 30  # times half its rate; the scatter about a grid tells its aliases apart
EXACT = 0.035  # of a step; the rate of that grid is itself known only so well
REPLACED, TRIED = 3, 3  # the strongest lines, and the candidates for each
MARGIN = 8.0  # in twice the log-likelihood


class Rival(NamedTuple):
    """A line outside the range, which joins the fit or takes the place of the one at `instead`."""

    frequency: float
    instead: float | None
    is_better: bool


def _heights(shape: Wave, strengths: Array, step: float, count: int) -> Array:
    """|sum of strengths exp(2 pi i f t)| at the frequencies 0, step, 2 step, ..."""
    import finufft

    angles = step * shape.places()[0]
    turned = (strengths * np.exp(1j * (count // 2) * angles)).astype(complex)
    heights: Array = np.abs(
        finufft.nufft1d1(angles, turned, count, eps=1e-3, nthreads=1, upsampfac=1.25)
    )
    return heights


def sampling_limits(shape: Wave, weights: Array) -> tuple[float, float]:
    """Half the rate of a regular grid under the samples, and how far they tell frequencies apart.

    Without such a grid, both are what the limit on cells allows.
    """
    samples = shape.model.samples
    steps = np.diff(samples.x) / samples.spacing
    if np.abs(steps - steps.round()).max() < 1e-3:
        return 0.5 / samples.spacing, 0.5 / samples.spacing
    step, count = 1 / (OVERSAMPLING * samples.span), 2 * OVERSAMPLING * MAX_RESOLUTION_CELLS
    window = _heights(shape, weights / weights.sum(), step, count)
    peaks = local_maxima(window)
    for peak in peaks[(window[peaks] > 0.85) & (peaks > 0)][:200]:
        near = step * (peak + np.linspace(-0.5, 0.5, 11))
        heights = np.abs(np.exp(1j * np.outer(near, shape.places()[0])) @ weights) / weights.sum()
        if heights.max() > LATTICE:
            half = float(near[heights.argmax()]) / 2
            limit = min(PAST_LATTICE * half, step * count / 2)
            # Scattered nights are no regular sampling, whose aliases everyone expects.
            is_exact = np.ptp((2 * half * (samples.x - samples.x[0]) + 0.5) % 1) < EXACT
            is_regular = is_exact or abs(2 * half * samples.spacing - 1) < 0.05
            return half if is_regular else limit, limit
    return step * count / 2, step * count / 2


def _widened(fit: Fit, limit: float) -> Fit:
    shape = copy.copy(fit.shape)
    shape.lower = np.minimum(shape.lower, [0, 0, 1 / shape.model.samples.span])
    shape.upper = np.maximum(shape.upper, [0, 0, limit])
    return Fit(replace(fit.setting, shape=shape), fit.components, fit.coefficients, mean=fit.mean)


def rivals_beyond(fit: Fit) -> list[Rival]:
    """Those that fit clearly better than the range's lines, or about as well; the best first."""
    shape, span = fit.shape, fit.shape.model.samples.span
    if not isinstance(shape, Wave) or shape.model.samples.is_even:
        return []
    precision, (low, high) = fit.data.precision(fit.mean), (shape.lower[2], shape.upper[2])
    (lattice, limit), step = sampling_limits(shape, precision), 1 / (OVERSAMPLING * span)
    frequencies = step * np.arange(math.floor(limit / step))
    is_outside = (frequencies > high + 1 / span) | (frequencies < low - 1 / span)
    if not (is_outside := is_outside & (frequencies > 1 / span)).any():
        return []
    wide, found, rivals = _widened(fit, limit), scan(fit), []
    threshold = rare_height(math.sqrt(2 * math.pi) * np.std(shape.model.samples.x) * limit, 2)
    strongest = np.argsort(-np.hypot(*fit.components.T[:2]))[:REPLACED].tolist()
    removals: list[list[int]] = [[index] for index in strongest]
    for removed in [[], *removals] if len(fit) < capacity(fit) else removals:
        gone = fit.components[removed]
        misfit = fit.data.y - fit.mean + Design(shape, fit.data, gone).predict(gone)
        heights = _heights(shape, precision * misfit, step, len(frequencies))
        peaks = local_maxima(heights)
        peaks = peaks[is_outside[peaks]]
        # Noise that is strong anywhere in the range has its echoes out here.
        excess = found.excess(gone if removed else found.candidates).max(initial=1.0)
        own = 0.5 * precision.sum() * np.hypot(*gone.T[:2]).sum()
        least = 0.6 * (own or math.sqrt(0.5 * threshold * fit.variance * precision.sum()))
        peaks = peaks[np.argsort(-heights[peaks])]
        peaks, best = peaks[heights[peaks] >= least], 0.0
        is_past = frequencies[peaks] > lattice
        for peak in [*peaks[~is_past][:TRIED], *peaks[is_past][:TRIED]]:
            other = exchanged(wide, removed, np.array([[0, 0, frequencies[peak]]]))
            gain, frequency = evidence(other, wide) / excess, float(other.components[-1, 2])
            if low <= frequency <= high:
                continue
            # The further out, the more frequencies have had their chance to fit.
            gain -= 2 * math.log(max(frequency / high, 1)) if removed else threshold
            # Past the grid every line has aliases, so one that only ties is no news.
            if gain > (best + MARGIN if frequency > lattice else -MARGIN * bool(removed)):
                best = best if frequency > lattice else max(best, gain)
                instead = float(gone[0, 2]) if removed else None
                rivals.append((gain, Rival(frequency, instead, gain > MARGIN * bool(removed))))
    return [rival for _, rival in sorted(rivals, key=lambda pair: -pair[0])]
