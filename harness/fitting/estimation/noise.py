"""What the data show of their own noise: spikes, correlation, and growth with the signal."""

import math

import numpy as np
from scipy.special import ndtri

from harness.fitting.estimation.mixture import Fit, once_for_each_fit
from problems.arrays import TINY, Array, Mask
from problems.measured.estimates import MAD_TO_SIGMA

SPIKE = 8.0  # in sigmas of the noise
FEWEST_SAMPLES = 50
MAX_ORDER = 8  # of an autoregression
LEAST_CORRELATION = 0.04  # among very many samples, less is significant and yet changes no error
EVIDENCE = 30.0  # in twice the log-likelihood; neighbouring differences count it about twice


def lone_spikes(y: Array, noise: Array | None = None) -> Mask:
    """Samples of a curve or an image that stand far out while their neighbours do not.

    `noise` is each sample's sigma up to a factor.
    """
    from scipy import ndimage

    def neighbours(axis: int, step: int) -> Array:
        # Past an edge, look the other way: a mirror at the edge would show a sample itself.
        own = np.arange(size := y.shape[axis])
        is_inside = (own + step >= 0) & (own + step < size)
        return y.take(np.where(is_inside, own + step, own - step), axis, mode="clip")

    near, far = (
        np.array([neighbours(axis, way * distance) for axis in range(y.ndim) for way in (1, -1)])
        for distance in (1, 2)
    )
    rise = y - np.median(near, axis=0)
    scores = rise if noise is None else rise / noise
    if not (scale := MAD_TO_SIGMA * np.median(np.abs(scores))):
        return np.zeros(y.shape, dtype=bool)  # sparse counts, or exact data
    if y.ndim == 1:  # the noise may be larger here than elsewhere, as it is for counts
        scale = np.maximum(scale, ndimage.percentile_filter(np.abs(scores), 70, size=21))
    is_high = np.abs(scores) > SPIKE * scale
    spikes: Mask = is_high & (np.abs(rise) > 6 * np.ptp([*near, *far], axis=0))
    if y.ndim == 1:
        spikes[[0, -1]] = False  # a fast decay starts like that
    return spikes


@once_for_each_fit
def signal_weights(fit: Fit) -> Array | None:
    """1 / (1 + b signal), if the scatter between neighbours plainly grows with the fit."""
    data = fit.data
    layout = data.grid or data.y.shape
    residual = np.where(data.weights > 0, data.y - fit.mean, np.nan).reshape(layout)
    squares = np.diff(residual, 2) ** 2 / 6  # blind to a smooth misfit
    signal = fit.mean - fit.mean.min()
    if data.count < FEWEST_SAMPLES or not signal.any():
        return None
    signal = signal / signal.max()
    levels = signal.reshape(layout)
    levels = (levels[..., :-2] + 4 * levels[..., 1:-1] + levels[..., 2:]) / 6
    levels, squares = levels[known := np.isfinite(squares)], squares[known]
    if squares.mean() <= 4 * data.least_variance or not len(squares):
        return None
    squares = np.maximum(squares, 0.1 * data.least_variance)

    def cost(slope: float) -> float:
        variances = 1 + slope * levels
        return float(
            len(squares) * np.log(np.mean(squares / variances) + TINY) + np.log(variances).sum()
        )

    slope = min(10 ** np.arange(-0.5, 4.1, 0.25), key=cost)
    return 1 / (1 + slope * signal) if cost(0) - cost(slope) > EVIDENCE else None


def clipped_scores(fit: Fit) -> Array:
    """The residual in sigmas, in the data's shape, with outliers cut down to 4."""
    # Sums of very few counts are far from Gaussian, so those are played down.
    precision = fit.data.precision(np.maximum(fit.mean, 0.7))
    scores = (fit.data.y - fit.mean) * np.sqrt(precision / fit.variance)
    return np.asarray(np.clip(scores, -4, 4).reshape(fit.data.grid or -1))


def neighbour_correlation(fit: Fit, alarms: float) -> tuple[float, bool]:
    """Of the residual, and whether it is more than white noise gives with that chance."""
    scores = clipped_scores(fit)
    lagged = [np.moveaxis(scores, axis, 0) for axis in range(scores.ndim)]
    products = max(float(np.sum(part[1:] * part[:-1])) for part in lagged)
    if scores.ndim == 1:  # as Durbin and Watson count the ends, which matters for few samples
        products += 0.5 * float(scores[0] ** 2 + scores[-1] ** 2)
    correlation = products / max(float(np.sum(scores**2)), TINY)
    rare = math.tanh(-ndtri(alarms) / math.sqrt(fit.data.count - 2))
    return correlation, correlation > max(rare, LEAST_CORRELATION) and not is_rounding(fit)


def _autoregression(scores: Array, most: int = MAX_ORDER) -> tuple[Array, Array]:
    """Along the first axis: the weights by which earlier scores predict each, and what is left."""
    order = min(most, len(scores) // 8)
    lagged = np.lib.stride_tricks.sliding_window_view(scores, order + 1, axis=0)
    cases = lagged.reshape(-1, order + 1)
    moments = cases.T @ cases
    weights = np.linalg.lstsq(moments[:-1, :-1], moments[:-1, -1])[0]
    left = lagged @ np.append(-weights, 1)
    return weights, np.concatenate([np.zeros_like(scores[:order]), left])


def whitened(scores: Array) -> Array:
    """What neighbours cannot predict of each, with a variance of 1. Stationary noise ends white."""
    for _ in range(scores.ndim):
        scores = _autoregression(scores)[1].T
    return np.asarray(scores / (scores[scores != 0].std() + TINY))


def unpredictable(fit: Fit) -> float:
    """The sum of squares of what its two forerunners cannot predict of a curve's residual."""
    residual = (fit.data.y - fit.mean) * np.sqrt(fit.data.precision(fit.mean))
    return float(np.square(_autoregression(residual, 2)[1]).sum()) + TINY


def bulk_excess(fit: Fit) -> float:
    """Like `long_run_excess` on a curve, but from neighbours alone, and blind to a local misfit."""
    if fit.data.count < FEWEST_SAMPLES or not neighbour_correlation(fit, 1e-3)[1]:
        return 1.0
    scores = clipped_scores(fit)
    sums, differences = (np.median(np.abs(scores[1:] + s * scores[:-1])) for s in (1, -1))
    return max(float(sums / (differences + 1e-3 * sums + TINY)) ** 2, 1.0)


@once_for_each_fit
def long_run_excess(fit: Fit) -> float:
    """The variance of a mean over many samples, over what white noise would give."""
    if fit.data.count < FEWEST_SAMPLES or not neighbour_correlation(fit, 1e-3)[1]:
        return 1.0
    scores, excess = clipped_scores(fit), 1.0
    for part in (scores, scores.T)[: scores.ndim]:
        weights, left = _autoregression(part)
        excess *= min(left.var() / (part.var() * (1 - weights.sum()) ** 2 + TINY), len(part))
    return max(excess, 1.0)


def is_rounding(fit: Fit) -> bool:
    """The errors of rounding a smooth curve are neither independent nor Gaussian."""
    return not fit.data.are_counts and fit.scatter < 2 * fit.data.least_variance


def quantiles(values: Array, *shares: float) -> Array:
    """`np.quantile` of finite values, without most of its cost for each call."""
    ordered, places = np.sort(values, axis=None), np.multiply(shares, values.size - 1)
    below = places.astype(np.intp)
    low, high = ordered[below], ordered[np.minimum(below + 1, values.size - 1)]
    return low + (places - below) * (high - low)
