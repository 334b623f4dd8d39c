"""Means, profiles and rates, as functions of plain arrays. A failure is a cost of infinity."""

import math
from typing import NamedTuple

import numpy as np

from problems.arrays import Array, Indices

RESAMPLES, PAIRED_RESAMPLES = 400, 2000
LEAST_SPREAD = 0.4  # of the sample's; a draw of one value over and over has none
ABRUPT_FALL = 1e3
STEADY_FIT = 0.9  # the share of the variance that a straight line must explain


def shifted_geometric_mean(values: Array, shift: float) -> Array:
    """Along the last axis. The shift keeps the smallest values from deciding the mean."""
    means: Array = np.exp(np.log(values + shift).mean(axis=-1)) - shift
    return means


def bootstrap_interval(times: Array, shift: float) -> tuple[float, float]:
    """95% for the shifted geometric mean of the medians of times (problems, repeats)."""
    generator, (count, repeats) = np.random.default_rng(0), times.shape
    means = []
    for _ in range(RESAMPLES):
        rows = generator.integers(count, size=(count, 1))
        drawn = times[rows, generator.integers(repeats, size=times.shape)]
        means.append(shifted_geometric_mean(np.median(drawn, axis=1), shift))
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def bootstrap_margin(values: Array, weights: Array) -> float:
    """Half the 95% interval of a weighted mean, by the symmetric bootstrap-t.

    Plain percentiles would cover 90% on a dozen values. Errors are drawn with either sign, as the
    skew of a small sample is mostly chance.
    """
    errors = values - values.mean()
    if not (spread := errors.std()):
        return 0.0
    drawn = np.random.default_rng(0).choice([*errors, *-errors], (PAIRED_RESAMPLES, len(errors)))
    spreads = np.maximum(drawn.std(axis=1), LEAST_SPREAD * spread)
    return float(spread * np.quantile(np.abs(drawn @ weights) / spreads, 0.95))


def quartiles(values: Array) -> Array:
    """The lower quartile, median and upper quartile along the first axis; infinities are kept."""
    low, high = (
        np.quantile(values, [0.25, 0.5, 0.75], 0, method=way) for way in ("lower", "higher")
    )
    return np.array([low[0], (low[1] + high[1]) / 2, high[2]])


def performance_ratios(costs: Array) -> Array:
    """Each cost (problems, algorithms) over the best on its problem (Dolan and More)."""
    best = costs.min(axis=1, keepdims=True)
    solved = np.isfinite(costs)
    ratios: Array = np.divide(costs, best, out=np.full(costs.shape, np.inf), where=solved)
    return ratios


def profile(costs: Array) -> tuple[Array, Array]:
    """Where the share of problems solved within a cost steps up, and to what."""
    levels, counts = np.unique(costs[np.isfinite(costs)], return_counts=True)
    return levels, counts.cumsum() / len(costs)


def first_reached(costs: Array, residuals: Array, level: float) -> float:
    """The cost at the first step whose residual is at most `level`."""
    reached = np.flatnonzero(residuals <= level)
    return float(costs[reached[0]]) if len(reached) else math.inf


class Rate(NamedTuple):
    """`value` is the order if superlinear, the factor a step if linear, the power of k if
    sublinear, and if abrupt the last residual before a step fell into the rounding floor.
    """

    kind: str
    value: float


def _line(x: Array, y: Array) -> tuple[float, float]:
    """The slope of the least-squares line, and the share of the variance that it explains."""
    return float(np.polyfit(x, y, 1)[0]), float(np.corrcoef(x, y)[0, 1] ** 2)


def _records(residuals: Array, floor: float) -> Indices:
    """The steps above the floor that set a new record."""
    best = np.minimum.accumulate(residuals)
    return np.flatnonzero((best > floor) & (best < 0.999 * np.append(np.inf, best[:-1])))


def _final_rate(residuals: Array, floor: float) -> Rate | None:
    above = residuals[_records(residuals, floor)]
    if len(above) >= 3:
        before, last = np.diff(np.log(above[-3:]))
        if last < math.log(0.01) and before < math.log(0.2) and last / before > 1.5:
            return Rate("superlinear", float(last / before))
    if len(above) and residuals[-1] <= floor < above[-1] / ABRUPT_FALL:
        return Rate("abrupt", float(above[-1]))
    return None


def convergence_rate(residuals: Array, support_sizes: Array, floor: float) -> Rate | None:
    """None if the residuals show no steady rate."""
    # An order is read on the final support alone, since a merge would pass for a Newton step.
    settled = np.flatnonzero(support_sizes != support_sizes[-1]).max(initial=-1) + 1
    if final := _final_rate(residuals[settled:], floor):
        return final
    steps = _records(residuals, floor)
    if len(steps) < 8:
        return None
    logs = np.log(residuals[steps])
    late = slice(len(steps) // 4, None)
    slope, fit = _line(steps[late] + 1.0, logs[late])
    power, power_fit = _line(np.log(steps[late] + 1.0), logs[late])
    if fit > STEADY_FIT and logs[late][0] - logs[-1] > math.log(1e3):
        return Rate("linear", math.exp(slope))
    return Rate("sublinear", power) if power_fit > STEADY_FIT and power > -4 else None
