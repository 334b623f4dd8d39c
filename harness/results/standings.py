"""Who is ahead, from a table of times (problems, algorithms) in which infinity is a failure."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.results import statistics
from problems.arrays import Array

SHIFT = 1e-3  # seconds
MIN_PROBLEMS = 8  # a bootstrap over fewer says nothing


@dataclass(frozen=True)
class Standing:
    """One algorithm's place. No figure holds a charge for a failure; one that is unknown is NaN.

    `mean_seconds` is over the problems that it reached, and `times_the_first` over the `shared`
    ones, which the first algorithm reached too.
    """

    place: int
    algorithm: str
    mean_place: float
    problems: int
    reached: int
    fastest_on: int
    mean_seconds: float
    mean_seconds_low: float
    mean_seconds_high: float
    times_the_first: float
    shared: int


def mean_time(seconds: Array) -> float:
    if not len(seconds):
        return math.nan
    return float(statistics.shifted_geometric_mean(seconds, SHIFT))


def interval(seconds: Array) -> tuple[float, float]:
    """For the mean time of (problems, repeats)."""
    if len(seconds) < MIN_PROBLEMS:
        return math.nan, math.nan
    return statistics.bootstrap_interval(seconds, SHIFT)


def _ratio(own: Array, other: Array) -> tuple[float, int]:
    shared = np.isfinite(own) & np.isfinite(other)
    return mean_time(own[shared]) / mean_time(other[shared]), int(shared.sum())


def standings(times: pd.DataFrame, reached: pd.DataFrame | None = None) -> list[Standing]:
    """By the mean of the places on the single problems, where failures share the last ones.

    `reached` may also mark problems that were reached at an unknown time, behind any known one.
    """
    reached = np.isfinite(times) if reached is None else reached
    ranked = times.mask(np.isinf(times) & reached, np.finfo(float).max)
    mean_places, best = ranked.rank(axis=1).mean().fillna(1), times.min(axis=1).to_numpy()
    order = sorted(times.columns, key=lambda name: (mean_places[name], -reached[name].sum()))
    table = []
    for algorithm in order:
        own = times[algorithm].to_numpy()
        finite = own[np.isfinite(own)]
        table.append(
            Standing(
                1 + int((mean_places < mean_places[algorithm]).sum()),
                algorithm,
                float(mean_places[algorithm]),
                len(times),
                int(reached[algorithm].sum()),
                int((np.isfinite(own) & (own == best)).sum()),
                mean_time(finite),
                *interval(finite[:, None]),
                *_ratio(own, times[order[0]].to_numpy()),
            )
        )
    return table
