"""Where in the residual a further component may be, and how high noise alone reaches there."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Design, Fit, once_for_each_fit
from harness.fitting.estimation.noise import neighbour_correlation, quantiles
from harness.fitting.estimation.shapes import Wave
from problems.arrays import TINY, Array, Indices

OVERSAMPLING = 6  # frequencies for each cycle over the span
FEWEST_CELLS = 60  # independent ones, for the level of the noise to be read from a scan
BAND_CELLS = 60
SKIRT = np.arange(1.0, 6)  # on each side of a line, in cycles over the span
CORRELATED = 5e-4  # the chance that white noise passes for correlated
UNCERTAINTY = 1.25  # a level of noise that is itself estimated must not let more of it pass
MAX_CANDIDATES = 20_000
BATCH = 500  # bumps whose windows are held at a time


class Scan(NamedTuple):
    """Candidates, the best first, with estimates of their gains in chi-square.

    `excess` gives, for any components, the variance of the noise that resembles them over that of
    white noise. It is 1 unless the noise is plainly correlated.
    """

    candidates: Array
    gains: Array
    excess: Callable[[Array], Array]


def _white(components: Array) -> Array:
    return np.ones(len(components))


def _ranked(candidates: Array, gains: Array, excess: Callable[[Array], Array]) -> Scan:
    gains = gains / excess(candidates)
    order = np.argsort(-gains)[:MAX_CANDIDATES]
    return Scan(candidates[order], gains[order], excess)


def local_maxima(values: Array) -> Indices:
    padded = np.pad(values, 1, constant_values=-np.inf)
    return np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))


def excess_variance(scores: Array, cells: float, is_correlated: bool) -> float:
    """Of a map of z-scores, if its bulk is wider than 1. Sources make it lopsided.

    Unless the residual `is_correlated`, it must be plainly so.
    """
    lowest, low, middle, high, highest = quantiles(scores, 0.08, 0.1587, 0.5, 0.8413, 0.92)
    variance = float(high - low) ** 2 / 4
    is_even = highest - middle < (1.2 + 2.5 / math.sqrt(cells)) * (middle - lowest)
    is_wide = variance > 1.1 + (2 if is_correlated else 7) / math.sqrt(cells)
    return UNCERTAINTY * variance if is_even and is_wide else 1.0


def _filtered(fit: Fit, shape: Bump, width: float) -> tuple[list[Array], Array, Array]:
    """On a grid: the residual's product with a Gaussian, and that Gaussian's squared norm."""
    from scipy import ndimage

    data = fit.data
    precision = data.precision(fit.mean)
    sums = [precision * (data.y - fit.mean), precision]
    if data.grid:
        step, axes = 1.0, [np.arange(float(size)) for size in data.grid]
        sums = [part.reshape(data.grid) for part in sums]
    else:
        step = max(width / 3, data.places[0, -1] / 2**21)
        bins = np.rint(data.places[0] / step).astype(np.intp)
        sums = [np.bincount(bins, part).astype(float) for part in sums]
        axes = [step * np.arange(float(len(sums[0])))]
    bell = np.exp(
        -0.5 * (np.arange(-(half := math.ceil(4 * width / step)), half + 1) * step / width) ** 2
    )
    for axis in range(len(axes)):
        sums = [
            ndimage.correlate1d(s, bell**k, axis, mode="constant") for k, s in enumerate(sums, 1)
        ]
    return axes, sums[0], sums[1]


def _cells(fit: Fit, width: float, covered: float = 1.0) -> float:
    """How many independent values the noise has on that scale."""
    return min(covered * float(np.prod(fit.data.places[:, -1] / (2.5 * width))), fit.data.count)


def _scanned_widths(fit: Fit, shape: Bump) -> list[float]:
    typical, widths = shape.typical_width(fit.components), fit.setting.widths
    if widths == "given" or (widths == "shared" and len(fit)):
        return [typical]
    widest = min(shape.model.domain.width.min() / 8, 8 * typical if fit.data.grid else np.inf)
    ladder = typical * 2.0 ** np.arange(-20, 21)
    return [float(w) for w in ladder if w == typical or 0.6 * shape.spacing <= w <= widest]


def _scan_bumps(fit: Fit, shape: Bump) -> Scan:
    from scipy import ndimage

    widths, found, gains, excesses = _scanned_widths(fit, shape), [], [], [1.0]
    is_correlated, narrowest = neighbour_correlation(fit, CORRELATED)[1], widths[0]
    while is_correlated and _cells(fit, widths[0]) < FEWEST_CELLS and widths[0] > shape.spacing:
        widths.insert(0, widths[0] / 2)  # only to read the noise from
    for width in widths:
        axes, products, norms = _filtered(fit, shape, width)
        is_covered = norms > 0.05 * quantiles(norms[norms > 0], 0.5)
        scores = np.where(is_covered, products, 0) / np.sqrt(norms * fit.variance + TINY)
        cells = _cells(fit, width, float(is_covered.mean()))
        if cells >= FEWEST_CELLS:
            excesses.append(excess_variance(scores[is_covered], cells, is_correlated))
        else:  # noise that was correlated on the last scale may be more so on this
            excesses.append(1.0 if excesses[-1] == 1 else 1.5 * excesses[-1])
        if width < narrowest:
            continue
        heights = np.abs(scores) if shape.signed else scores
        peaks = (heights == ndimage.maximum_filter(heights, 3)) & (heights > 2)
        points = np.column_stack([axis[nodes] for axis, nodes in zip(axes, peaks.nonzero())])
        found.append(shape.at(products[peaks] / norms[peaks], points, width))
        gains.append(heights[peaks] ** 2)
    candidates = np.clip(np.concatenate(found), shape.lower, shape.upper)
    if len(fit):  # in the others' form, and of their width if they share one
        taken = slice(shape.first_width + (fit.setting.widths == "each"), None)
        candidates[:, taken] = np.median(fit.components[:, taken], axis=0)

    def excess(components: Array) -> Array:
        return np.interp(np.log(shape.resolution(components)), np.log(widths), excesses[1:])

    return _ranked(candidates, np.concatenate(gains), excess)


def _noise_spectrum(fit: Fit, frequencies: Array, gains: Array) -> Callable[[Array], Array]:
    """From the periodogram's medians in bands, if they plainly differ from white noise."""
    span = fit.shape.model.samples.span
    cells = (frequencies - frequencies[0]) * span
    # Red noise is steepest at the start, where the bands are narrower.
    edges = np.append([0, 12, 32], np.arange(1, cells[-1] / BAND_CELLS - 0.5) * BAND_CELLS)
    starts = np.searchsorted(cells, edges[edges <= max(cells[-1] - 10, 0)])[1:]

    def log_levels(heights: Array) -> Array:
        medians = np.array([np.median(band) for band in np.split(heights, starts)])
        return np.asarray(np.log(medians / (2 * math.log(2)) + TINY))

    bands = np.split(frequencies, starts)
    errors = 1.44 / np.sqrt([len(band) / OVERSAMPLING for band in bands])

    def is_coloured(heights: Array) -> bool:
        return bool((log_levels(heights) / errors > 3.5 + 0.15 * math.log(len(bands))).any())

    # Lines that were fitted to noise have left holes in it, which their own power fills.
    filled, reach = gains.copy(), 0.5 / span
    powers = (fit.components[:, :2] ** 2).sum(axis=1) * fit.data.precision(fit.mean).sum() / 2
    for frequency, power in zip(fit.components[:, 2], powers / fit.variance):
        hole = slice(*np.searchsorted(frequencies, [frequency - reach, frequency + reach]))
        filled[hole] = np.maximum(filled[hole], power)
    if not (
        is_coloured(gains)
        or neighbour_correlation(fit, 0.02 if is_coloured(filled) else CORRELATED)[1]
    ):
        return _white
    middles, logs = [band.mean() for band in bands], log_levels(filled)
    return lambda components: UNCERTAINTY * np.exp(np.interp(components[:, 2], middles, logs))


def _scan_waves(fit: Fit, shape: Wave) -> Scan:
    span, low, high = shape.model.samples.span, shape.lower[2], shape.upper[2]
    frequencies = np.linspace(low, high, math.ceil(OVERSAMPLING * (high - low) * span) + 2)
    precision = fit.data.precision(fit.mean)
    sums = shape.model.sinusoid.sums(precision * (fit.data.y - fit.mean), frequencies, 1, 1e-6)[
        :, 0
    ]
    amplitudes = 2 * sums / precision.sum()
    gains = (amplitudes * sums.conj()).real / fit.variance
    peaks = local_maxima(gains)
    candidates = np.column_stack([amplitudes.real, amplitudes.imag, frequencies])[peaks]
    # Unevenly spaced samples repeat the same few independent values all over the periodogram.
    is_read = fit.data.count >= 2 * FEWEST_CELLS
    excess = _noise_spectrum(fit, frequencies, gains) if is_read else _white
    return _ranked(candidates, gains[peaks], excess)


@once_for_each_fit
def skirts(fit: Fit) -> Array:
    """Close beside each sinusoid, the residual's power over that of white noise.

    It is 0 unless it is plainly over the noise's level in the wider band.
    """
    samples, precision = fit.shape.model.samples, fit.data.precision(fit.mean)
    if not isinstance(fit.shape, Wave) or not len(fit):
        return np.zeros(len(fit))
    levels, (rates,) = scan(fit).excess(fit.components), fit.data.places
    if not samples.is_even and (levels == 1).all():  # gaps make neighbouring cells alike
        return np.zeros(len(fit))
    turns = np.exp(1j * np.outer(np.append(-SKIRT, SKIRT) / samples.span, rates))
    weighted = precision * (fit.data.y - fit.mean) / math.sqrt(precision.sum() * fit.variance)
    waves = (fit.shape.profiles(line, fit.data.places) for line in fit.components)
    sums = [turns @ (weighted * (cosine + 1j * sine)) for cosine, sine in waves]
    powers, freedom = np.mean(np.abs(sums) ** 2, axis=1), 2 * len(turns)
    return np.where(chdtrc(freedom, freedom * powers / levels) < 2 * CORRELATED, powers, 0.0)


def _scan_decays(fit: Fit) -> Scan:
    """Decays are so alike that a gain counts only after the others have made room."""
    shape, roots = fit.shape, np.sqrt(fit.data.precision(fit.mean))
    places = np.linspace(
        shape.lower[1], shape.upper[1], math.ceil(3 * np.ptp([shape.lower[1], shape.upper[1]])) + 1
    )
    own, _ = fit.dense_design.rows(fit.components, *fit.setting.columns, roots)
    taken = np.linalg.qr(np.vstack([own, fit.setting.basis * roots]).T)[0]
    residual, scores = (fit.data.y - fit.mean) * roots, []
    candidates = np.column_stack([np.zeros(len(places)), places])
    for batch in np.array_split(candidates, 1 + len(places) * len(roots) // 2**22):
        rows = Design(shape, fit.data, batch).profiles[0] * roots
        rows -= (rows @ taken) @ taken.T
        scores.append(rows @ residual / np.sqrt(np.vecdot(rows, rows) * fit.variance + TINY))
    heights = np.abs(np.concatenate(scores)) if shape.signed else np.concatenate(scores)
    peaks = local_maxima(heights)
    peaks = peaks[heights[peaks] > 0]
    return _ranked(candidates[peaks], heights[peaks] ** 2, _white)


@once_for_each_fit
def scan(fit: Fit) -> Scan:
    if isinstance(fit.shape, Bump):
        return _scan_bumps(fit, fit.shape)
    return _scan_waves(fit, fit.shape) if isinstance(fit.shape, Wave) else _scan_decays(fit)


@once_for_each_fit
def hints_of_pairs(fit: Fit) -> tuple[Array, Array]:
    """For each bump, the chi-square of the residual's bends under it, and their direction (n, d).

    Two bumps fitted as one leave Hermite functions of the second to fourth order.
    """
    shape, batches = fit.shape, np.array_split(fit.components, 1 + len(fit) // BATCH)
    assert isinstance(shape, Bump)
    precision = fit.data.precision(fit.mean)
    weighted = precision * (fit.data.y - fit.mean)
    scores = np.hstack([_bend_scores(fit, shape, part, precision, weighted) for part in batches])
    squares = np.square(scores).sum(axis=0)
    if shape.dimension == 1:
        return squares, np.ones((len(fit), 1))
    signs = np.sign(fit.components[:, 0])
    angles = np.arctan2(signs * math.sqrt(2) * scores[2], signs * (scores[0] - scores[1])) / 2
    return squares, np.column_stack([np.cos(angles), np.sin(angles)])


def _bend_scores(fit: Fit, shape: Bump, bumps: Array, precision: Array, weighted: Array) -> Array:
    """The z-scores (orders, n) of the `weighted` residual under some of the fit's bumps."""
    from numpy.polynomial.hermite_e import hermevander

    owners, samples = shape.windows(bumps, fit.data, 4.0)
    offsets, _ = shape.scaled_offsets(bumps.T[:, owners], fit.data.places[:, samples])
    precision, weighted = precision[samples], weighted[samples]
    factors = [hermevander(math.sqrt(2) * u, 4).T * np.exp(-0.5 * u * u) for u in offsets]
    orders = [(2,), (3,), (4,)] if len(offsets) == 1 else [(2, 0), (0, 2), (1, 1), (3, 0), (0, 3)]
    scores = []
    for order in orders:
        test = math.prod(factor[k] for factor, k in zip(factors, order))
        norms = np.bincount(owners, precision * test**2, len(bumps)) * fit.variance
        scores.append(np.bincount(owners, weighted * test, len(bumps)) / np.sqrt(norms + TINY))
    return np.array(scores)
