"""Figures of solutions: a cluster of PDAP's atoms, and the fit to the data."""

import numpy as np

from harness.presentation.chart import Chart
from harness.presentation.data_plots import draw_fit, draw_image
from harness.presentation.style import INK, RED
from harness.reporting.experiment_view import Case
from harness.reporting.line_styles import base_name

CLUSTER_RADIUS = 0.1  # in length scales


def cluster_chart(case: Case) -> Chart | None:
    """PDAP's atoms round the optimal atom that has the most of them."""
    runs = case.runs[(case.runs["problem"] == case.leader) & (case.runs["support_size"] > 0)]
    runs = runs[runs["algorithm"].map(base_name) == "pdap"]
    portrait, is_certified = case.portrait, case.view.reference(case.leader).certified
    if not (len(runs) and is_certified and portrait and portrait.dual and portrait.optimum.points):
        return None
    pen = case.view.pens[runs["algorithm"].iloc[0]]
    solution = case.view.results.solution(runs["run_id"].iloc[0])
    offsets = solution.points - np.array(portrait.optimum.points)[:, None]
    near = np.linalg.norm(offsets / portrait.length_scale, axis=2) < CLUSTER_RADIUS
    busiest = near.sum(axis=1).argmax()
    offsets, weights = offsets[busiest, near[busiest]], solution.sizes[near[busiest]]
    if not np.abs(offsets).max(initial=0):
        return None
    power = int(np.floor(np.log10(np.abs(offsets).max())))
    offsets, unit, is_line = offsets / 10.0**power, f"(units of 1e{power})", offsets.shape[1] == 1
    chart = Chart(
        "cluster",
        "A cluster of PDAP's atoms",
        "Methods that never move an atom close in on each optimal one with several"
        + ("." if is_line else "; areas show the weights."),
        f"offset in {'x' if is_line else 'x₁'} {unit}",
        "|weight|" if is_line else f"offset in x₂ {unit}",
        [pen],
    )
    reach = 1.25 * np.abs(offsets).max()
    optimal = abs(portrait.optimum.weights[busiest])
    heights = weights if is_line else offsets[:, 1]
    if is_line:
        chart.axes.vlines(offsets[:, 0], 0, weights, color=pen.colour, gid=pen.tag)
    areas = 30 if is_line else 10 + 160 * weights / weights.sum()
    chart.axes.scatter(
        offsets[:, 0], heights, areas, color=pen.colour, gid=pen.tag, label="iterate", zorder=3
    )
    chart.axes.scatter(
        [0],
        [optimal if is_line else 0],
        70,
        facecolor="none",
        edgecolor=INK,
        label="optimal",
        zorder=4,
    )
    chart.axes.set(
        xlim=(-reach, reach),
        ylim=(0, 1.15 * max(optimal, weights.max())) if is_line else (-reach, reach),
    )
    chart.key()
    return chart


def fit_chart(case: Case) -> Chart | None:
    if not (portrait := case.portrait):
        return None
    data, stride = (
        np.array(portrait.data).reshape(portrait.data_shape),
        portrait.data_stride,
    )
    if data.ndim == 1:
        caption = "The fit is the reference solution's."
        chart = Chart(
            "fit",
            "The data and the fit",
            caption,
            "observation (index)",
            "value (units of the data)",
        )
        return draw_fit(
            chart, stride * np.arange(len(data), dtype=float), data, np.array(portrait.fit)
        )
    caption = "The frame, with the contour of the optimal fit at a third of its height."
    chart = draw_image(
        Chart("fit", "The data and the fit", caption, "column (px)", "row (px)"),
        data,
        "value",
        stride,
    )
    fit = np.array(portrait.fit).reshape(data.shape)
    if fit.max() / 3 > fit.min():
        rows, columns = (stride * np.arange(size) for size in data.shape)
        chart.axes.contour(columns, rows, fit, [fit.max() / 3], colors=[RED], linewidths=0.8)
    return chart
