"""The map that a report of many problems leads with: methods against families, at an accuracy."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.presentation import numbers
from harness.presentation.style import INK, MUTED
from harness.reporting.advice import advice
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.ranking import Ranking
from harness.results.standings import Standing
from problems.arrays import Array

STEPS = (1.25, 2, 5, 20, 100)  # of the time over the best, where the colour changes


class Look(NamedTuple):
    """Of a cell. `name` is its class on the page, and `meaning` its entry in the legend."""

    name: str
    meaning: str
    colour: str
    ink: str = INK
    sign: str = ""


SHADES = (
    Look("t0", f"up to {STEPS[0]}", "#08386b", "#ffffff"),
    Look("t1", str(STEPS[1]), "#2171b5", "#ffffff"),
    Look("t2", str(STEPS[2]), "#7fb8dc"),
    Look("t3", str(STEPS[3]), "#b7d6ec"),
    Look("t4", str(STEPS[4]), "#dbe9f6"),
    Look("t5", "more", "#f0f5fb"),
)
UNSOLVED = Look("none", "unsolved", "#fdeee2", "#a3500f", "\N{MULTIPLICATION SIGN}")
WRONG = Look("wrong", "refuted, or an error", "#b0350a", "#ffffff", "!")
UNSUPPORTED = Look("out", "does not apply", "#ffffff", MUTED, "\N{EN DASH}")
UNKNOWN = Look("unknown", "no time is known", "#eceef0", MUTED, "?")
PARTIAL = Look("some", "not on all its problems", "#f08c1e")
MARKS = (UNSOLVED, WRONG, UNSUPPORTED, UNKNOWN)


class Spot(NamedTuple):
    """A cell. It `is_partial` if the method got there on only some of the family's problems."""

    look: Look
    text: str
    detail: str = ""
    is_partial: bool = False


@dataclass(frozen=True)
class FamilyMap:
    """`advice` has an entry for each family, in the order of the columns."""

    accuracy: str
    rows: list[tuple[Standing, list[Spot]]]
    advice: dict[str, str]

    @property
    def legend(self) -> list[Look]:
        spots = [spot for _, row in self.rows for spot in row]
        used = {spot.look for spot in spots} | {PARTIAL for spot in spots if spot.is_partial}
        return [*SHADES, *(look for look in (PARTIAL, *MARKS) if look in used)]


def _spot(lags: Array, reached: int, statuses: set[str]) -> Spot:
    """`lags` are the log times over the best, for each problem; NaN where there is no time."""
    timed = lags[np.isfinite(lags)]
    count = f"{reached} of {len(lags)}" if 0 < reached < len(lags) else ""
    if "refuted" in statuses or ("error" in statuses and not len(timed)):
        look = WRONG  # a wrong claim must not hide behind a good time
    elif len(timed):
        ratio = math.exp(timed.mean())
        text = numbers.factor(ratio) if ratio < 999.5 else "1k+"
        return Spot(SHADES[bisect_left(STEPS, ratio)], text, count, bool(count))
    elif statuses == {"unsupported"}:
        look = UNSUPPORTED
    else:
        look = UNKNOWN if reached or not len(lags) else UNSOLVED
    return Spot(look, look.sign, count)


def family_map(view: ExperimentView, ranking: Ranking) -> FamilyMap:
    statuses = view.runs.groupby(["family", "algorithm"])["status"].agg(set)
    spots: dict[str, list[Spot]] = {row.algorithm: [] for row in ranking.standings}
    sentences = {}
    for family in view.families:
        timings = ranking.timings.of_family(family)
        logs = np.where(np.isfinite(timings.seconds), timings.logs, np.nan)
        lags = logs - timings.logs.min(axis=1, keepdims=True)
        for name, own, reached in zip(timings.algorithms, lags.T, timings.reached.sum(axis=0)):
            spots[name].append(_spot(own, reached, statuses.get((family, name), set())))
        sentences[family] = advice(timings)
    rows = [(row, spots[row.algorithm]) for row in ranking.standings]
    return FamilyMap(ranking.accuracy, rows, sentences)
