"""Figures of a problem and its solutions, from the plain lists of a stored portrait."""

from typing import Any

import numpy as np

from harness.folders import read_json
from harness.reporting.charts import Chart
from harness.reporting.evidence import Family
from harness.reporting.marks import add_colour_bar, draw_fit, draw_image
from harness.reporting.palette import base_name
from harness.reporting.style import BLUE, INK, MUTED, RED, Pen
from problems.arrays import Array

CONTOUR_NODES = 56  # finer pictures are drawn as images, which are smaller than their contours
CONTOURS = (0, 0.25, 0.5, 0.75, 0.9, 0.98, 1.0001)  # shares of the highest value
CLUSTER_RADIUS = 0.1  # in length scales


def _zoom_to_atoms(chart: Chart, nodes: Array, places: Array) -> None:
    spread = np.ptp(places) if len(places) > 1 else np.inf
    if 0.1 < spread / np.ptp(nodes) < 0.3:
        low, high = np.clip(
            [places.min() - 0.6 * spread, places.max() + 0.6 * spread], *nodes[[0, -1]]
        )
        chart.axes.set_xlim(low, high)
        chart.caption += " Only the part of the domain round the atoms is shown."


def draw_dual(
    chart: Chart, picture: dict[str, Any], truth: dict[str, Any] | None, pen: Pen | None = None
) -> Chart:
    """A curve in one dimension, and contours or an image in two, with the atoms."""
    axes, name = chart.axes, "p / α" if picture["nonnegative"] else "|p| / α"
    height = np.array(picture["height"]).reshape(picture["shape"])
    nodes = [
        np.linspace(*bounds) for bounds in zip(picture["lower"], picture["upper"], picture["shape"])
    ]
    tag, colour = (pen.tag, pen.colour) if pen else (None, RED)
    found = np.array(picture["atoms"]["points"]).reshape(-1, height.ndim)
    true = np.array(truth["points"] if truth else []).reshape(-1, height.ndim)
    size = float(np.clip(24 / np.sqrt(max(len(found), len(true), 1)), 1.5, 6))
    if height.ndim == 1:
        axes.plot(nodes[0], height, color=colour if pen else BLUE, linewidth=1.1, gid=tag)
        axes.axhline(1, color=MUTED, linewidth=0.8, linestyle=":")
        top = max(height.max(), 1.0)
        bottom = max(min(height.min(), 0.0), -1.5 * top)
        axes.set(ylabel=name, ylim=(bottom - 0.05 * top, 1.08 * top))
        _zoom_to_atoms(chart, nodes[0], np.append(found, true))
        found, true = (
            np.column_stack([x, np.full(len(x), y)]) for x, y in ((found, 1.0), (true, 0.0))
        )
    else:
        top, shown = max(height.max(), 1.0), np.maximum(height, 0).T
        image: Any
        if max(height.shape) <= CONTOUR_NODES:
            image = axes.contourf(*nodes, shown, np.array(CONTOURS) * top, cmap="Blues", alpha=0.8)
            image.set_gid(tag)
        else:
            extent = (nodes[0][0], nodes[0][-1], nodes[1][0], nodes[1][-1])
            image = axes.imshow(
                shown,
                "Blues",
                vmin=0,
                vmax=top,
                extent=extent,
                origin="lower",
                aspect="auto",
                interpolation="none",
            )
            image.set(alpha=0.8)
        add_colour_bar(chart, image, name)
    if len(true):
        axes.plot(
            *true.T,
            "x",
            color=INK,
            markersize=1.2 * size,
            markeredgewidth=size / 5,
            label="true",
            clip_on=False,
        )
    axes.plot(
        *found.T,
        "o",
        color=colour,
        markersize=0.8 * size,
        markeredgecolor="white",
        markeredgewidth=0.4,
        label="iterate" if pen else "recovered",
        gid=tag,
        clip_on=not len(found),
    )
    chart.key()
    return chart


def _position_labels(picture: dict[str, Any]) -> tuple[str, str]:
    return ("position x", "") if len(picture["shape"]) == 1 else ("position x₁", "position x₂")


def optimal_dual_chart(family: Family) -> Chart | None:
    if not (family.portrait and (picture := family.portrait["dual"])):
        return None
    caption = "It touches α exactly at the optimal atoms, and exceeds it nowhere."
    chart = Chart("optimal-dual", "The optimal dual variable", caption, *_position_labels(picture))
    return draw_dual(chart, picture, family.portrait["truth"])


def intermediate_dual_chart(family: Family) -> Chart | None:
    for run in family.runs[family.runs["problem"] == family.leader].itertuples():
        if picture := read_json(family.evidence.store.path("snapshots", run.run_id)):
            pen = family.evidence.pens[run.algorithm]
            caption = f"After step {picture['iteration']}. Above α, an atom is missing or off."
            chart = Chart(
                "intermediate-dual",
                "An intermediate dual variable",
                caption,
                *_position_labels(picture),
                [pen],
            )
            return draw_dual(chart, picture, None, pen)
    return None


def cluster_chart(family: Family) -> Chart | None:
    """PDAP's atoms round the optimal atom that has the most of them."""
    runs = family.runs[
        (family.runs["problem"] == family.leader) & (family.runs["support_size"] > 0)
    ]
    runs = runs[runs["algorithm"].map(base_name) == "pdap"]
    portrait = family.portrait
    if not (len(runs) and portrait and portrait["dual"] and portrait["optimum"]["points"]):
        return None
    pen = family.evidence.pens[runs["algorithm"].iloc[0]]
    solution = family.evidence.results.solution(runs["run_id"].iloc[0])
    offsets = solution.points - np.array(portrait["optimum"]["points"])[:, None]
    near = np.linalg.norm(offsets / portrait["length_scale"], axis=2) < CLUSTER_RADIUS
    busiest = near.sum(axis=1).argmax()
    offsets, weights = offsets[busiest, near[busiest]], np.abs(solution.weights[near[busiest]])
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
    optimal = abs(portrait["optimum"]["weights"][busiest])
    heights = weights if is_line else offsets[:, 1]
    if is_line:
        chart.axes.vlines(offsets[:, 0], 0, weights, color=pen.colour, gid=pen.tag)
    areas = 30 if is_line else 10 + 160 * weights / weights.sum()
    chart.axes.scatter(
        offsets[:, 0], heights, areas, color=pen.colour, gid=pen.tag, label="iterate", zorder=3
    )
    chart.axes.scatter(
        [0], [optimal * is_line], 70, facecolor="none", edgecolor=INK, label="optimal", zorder=4
    )
    chart.axes.set(
        xlim=(-reach, reach),
        ylim=(0, 1.15 * max(optimal, weights.max())) if is_line else (-reach, reach),
    )
    chart.key()
    return chart


def fit_chart(family: Family) -> Chart | None:
    if not (portrait := family.portrait):
        return None
    data, stride = (
        np.array(portrait["data"]).reshape(portrait["data_shape"]),
        portrait["data_stride"],
    )
    if data.ndim == 1:
        caption = "The fit is the reference optimum's."
        chart = Chart(
            "fit",
            "The data and the fit",
            caption,
            "observation (index)",
            "value (units of the data)",
        )
        return draw_fit(
            chart, stride * np.arange(len(data), dtype=float), data, np.array(portrait["fit"])
        )
    caption = "The frame, with the contour of the optimal fit at a third of its height."
    chart = draw_image(
        Chart("fit", "The data and the fit", caption, "column (px)", "row (px)"),
        data,
        "value",
        stride,
    )
    fit = np.array(portrait["fit"]).reshape(data.shape)
    if fit.max() / 3 > fit.min():
        rows, columns = (stride * np.arange(size) for size in data.shape)
        chart.axes.contour(columns, rows, fit, [fit.max() / 3], colors=[RED], linewidths=0.8)
    return chart
