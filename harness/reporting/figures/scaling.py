"""Time and memory against each numeric parameter that an experiment varies."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from harness.files.naming import slug
from harness.presentation.chart import Chart, shortened
from harness.presentation.style import MUTED
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.ranking import ended_by_itself
from harness.results.ladders import Ladder, exponent, exponent_over_floor, ladders
from problems.arrays import Array

MAX_LADDERS, MAX_LABELS = 12, 200
COSTS: dict[str, tuple[str, str, str, Callable[[Array, Array], float]]] = {
    "seconds": ("Time", "time (s)", "a x^k", exponent),
    "peak_memory_mb": ("Memory", "peak of the process (MB)", "c + a x^k", exponent_over_floor),
}


def _lines(runs: pd.DataFrame, ladder: Ladder, varied: str, cost: str) -> dict[str, Array]:
    """For each method, the median on each rung. A method's own ladder is one line."""
    costs = runs[cost].where(ended_by_itself(runs), np.inf).astype(float)
    table = costs.groupby([runs["algorithm"], runs["case"]], sort=False).median().unstack()
    if varied == "case":
        rows = table.reindex(columns=ladder.labels)
        return {str(name): row.to_numpy() for name, row in rows.iterrows()}
    rows = table.reindex(ladder.labels).replace(np.inf, np.nan).dropna(axis=1)
    return {ladder.title: np.exp(np.log(rows.clip(lower=1e-9)).mean(axis=1).to_numpy(dtype=float))}


def _chart(view: ExperimentView, ladder: Ladder, varied: str, cost: str, name: str) -> Chart | None:
    (what, unit, law, fit), x = COSTS[cost], np.array(ladder.values)
    lines = _lines(view.even_runs, ladder, varied, cost)
    lines = {label: y for label, y in lines.items() if np.isfinite(y).any()}
    if not any(np.isfinite(y).sum() > 1 for y in lines.values()):
        return None
    fitted = [f"{label} {k:.2f}" for label, y in lines.items() if not math.isnan(k := fit(x, y))]
    sentences = [
        f"The exponent k of {law}: {', '.join(fitted)}."
        if fitted
        else "No exponent fits: there are too few rungs, or no steady growth.",
        "Medians of the solved runs."
        if varied == "case"
        else "Geometric means over the problems that every setting solved.",
    ]
    if ladder.companions:
        sentences.append(f"With {ladder.key}, {' and '.join(ladder.companions)} rose too.")
    title = f"{what} against {ladder.key}: {ladder.title}"
    chart = Chart(f"{what.lower()}-{name}", title, " ".join(sentences), shortened(ladder.key), unit)
    for label, y in lines.items():
        y = np.where(np.isfinite(y), y, np.nan)
        if varied == "case":
            chart.line(view.pens[label], x, y)
        else:
            chart.axes.plot(x, y, "o-", color=MUTED)
    chart.logarithmic("y")
    if x[0] > 0 and x[-1] >= 8 * x[0]:
        chart.logarithmic("x")
    return chart


def scaling_charts(view: ExperimentView) -> Iterator[Chart]:
    found = (
        (ladder, varied)
        for varied in ("case", "algorithm")
        for ladder in ladders(list(dict.fromkeys(view.runs[varied]))[:MAX_LABELS])
    )
    for place, (ladder, varied) in enumerate(itertools.islice(found, MAX_LADDERS), start=1):
        name = f"{place}-{slug(ladder.key)}"
        yield from filter(None, (_chart(view, ladder, varied, cost, name) for cost in COSTS))
