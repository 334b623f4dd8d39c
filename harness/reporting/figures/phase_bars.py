"""A figure of where each method's time goes."""

import numpy as np

from algorithms.parts.phases import PHASES
from harness.presentation.chart import SIZE, Chart, shortened
from harness.reporting.experiment_view import Case

MAX_BARS = 20
PHASE_COLOURS = ("#27384a", "#62809c", "#a9c1d6", "#e3e6ea")  # no algorithm has these


def phases_chart(case: Case) -> Chart | None:
    columns = [f"{phase}_seconds" for phase in PHASES]
    totals = (
        case.runs.dropna(subset=columns)
        .groupby("algorithm", sort=False)[["seconds", *columns]]
        .sum()
    )
    totals = totals[totals[columns].sum(axis=1) > 0].head(MAX_BARS)
    if not len(totals):
        return None
    chart = Chart(
        "phases",
        "Where the time goes",
        "Search is for the maxima of |p|; sliding moves the atoms. Other is bookkeeping and any "
        "code that does not use the shared parts.",
        "share of the time (%)",
        "",
    )
    chart.figure.set_figheight(max(SIZE[1], 0.9 + 0.2 * len(totals)))
    labels = [shortened(label.replace("search=", ""), 20) for label in totals.index]
    chart.set_margins(left=0.25 + 0.075 * max(map(len, labels)))
    for place, (algorithm, row) in enumerate(totals.iterrows()):
        shares = 100 * row[columns].to_numpy(dtype=float) / row["seconds"]
        shares = np.append(shares, max(100 - shares.sum(), 0))
        bars = chart.axes.barh(
            place,
            shares,
            left=shares.cumsum() - shares,
            height=0.7,
            color=PHASE_COLOURS,
        )
        for bar in bars:
            bar.set_gid(case.view.pens[algorithm].tag)
    chart.axes.set_yticks(range(len(labels)), labels)
    padding = max(4 - len(labels), 0) / 2
    chart.axes.set(xlim=(0, 100), ylim=(len(labels) - 0.5 + padding, -0.5 - padding))
    chart.axes.grid(False, axis="y")
    chart.key(list(bars), (*PHASES, "other"))
    return chart
