"""Who is ahead, and who cannot be told apart. Every family counts the same."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.results.timings import Timings, family_weights, sampling_margin
from problems.arrays import Array

SHIFT = 1e-3  # seconds


@dataclass(frozen=True)
class Standing:
    """One algorithm's place. No figure holds a charge for a failure; one that is unknown is NaN.

    `mean_seconds` is over the problems that it reached, and `times_the_first` over the `shared`
    ones, which the first algorithm reached too. It is `fastest_on` a problem by more than the
    timing noise, and `tied_on` one where it and another are within that of the best time.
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
    times_the_first_low: float
    times_the_first_high: float
    tied_on: int


def _mean_time(timings: Timings, column: int) -> list[float]:
    """The shifted geometric mean, and its interval."""
    if not (timed := np.isfinite(timings.seconds[:, column])).any():
        return [math.nan] * 3
    logs, families = np.log(timings.seconds[timed, column] + SHIFT), timings.families[timed]
    margin = sampling_margin(logs, families)
    bounds = np.exp(family_weights(families) @ logs + np.array([0, -margin, margin])) - SHIFT
    return list(np.maximum(bounds, 0.0).tolist())


def _places(timings: Timings) -> Array:
    """On each problem. Failures share the last ones, behind any success of unknown time."""
    unknown = np.isinf(timings.seconds) & timings.reached
    times = pd.DataFrame(np.where(unknown, np.finfo(float).max, timings.seconds))
    return np.array(times.rank(axis=1))


def _is_tied(timings: Timings, places: Array, behind: int, ahead: int) -> bool:
    """A ratio says nothing of failures, so the places decide where those differ."""
    pair = [behind, ahead]
    if not any(
        np.diff(kind[:, pair]).any() for kind in (timings.reached, np.isinf(timings.seconds))
    ):
        return not timings.ratio(behind, ahead).low > 1
    lags = places[:, behind] - places[:, ahead]
    margin = np.nan_to_num(sampling_margin(lags, timings.families))
    return bool(
        timings.reached[:, behind].any() and family_weights(timings.families) @ lags <= margin
    )


def _groups(timings: Timings, places: Array, order: list[int]) -> Iterator[list[int]]:
    """The best method that is left, with all that cannot be told from it."""
    while order:
        head, *rest = order
        tied = [other for other in rest if _is_tied(timings, places, other, head)]
        yield [head, *tied]
        order = [other for other in rest if other not in tied]


def standings(timings: Timings) -> list[Standing]:
    """In the order of the mean of the places on the single problems."""
    places, reached, logs = _places(timings), timings.reached.sum(axis=0), timings.logs
    mean_places = family_weights(timings.families) @ places if len(timings) else reached + 1.0
    order = np.lexsort([-reached, mean_places.round(9)]).tolist()
    near_best = np.isfinite(logs) & (logs <= logs.min(axis=1, keepdims=True) + timings.noise)
    is_alone = near_best.sum(axis=1) == 1
    table: list[Standing] = []
    for group in _groups(timings, places, order):
        place = len(table) + 1
        for column in group:
            ratio, (mean, low, high) = timings.ratio(column, order[0]), _mean_time(timings, column)
            table.append(
                Standing(
                    place=place,
                    algorithm=timings.algorithms[column],
                    mean_place=float(mean_places[column]),
                    problems=len(timings),
                    reached=int(reached[column]),
                    fastest_on=int(near_best[is_alone, column].sum()),
                    mean_seconds=mean,
                    mean_seconds_low=low,
                    mean_seconds_high=high,
                    times_the_first=ratio.value,
                    shared=ratio.shared,
                    times_the_first_low=ratio.low,
                    times_the_first_high=ratio.high,
                    tied_on=int(near_best[~is_alone, column].sum()),
                )
            )
    return table
