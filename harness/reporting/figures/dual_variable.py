"""Figures of the dual variable, at the optimum and on the way there."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from harness.presentation.chart import Chart
from harness.presentation.data_plots import add_colour_bar
from harness.presentation.style import BLUE, INK, MUTED, RED, Pen
from harness.reporting.experiment_view import Case
from harness.results.records import Atoms, DualPicture
from problems.arrays import Array, Axes

CONTOUR_NODES = 56  # finer pictures are drawn as images, which are smaller than their contours
LEVELS_UP_TO_ALPHA = (0, 0.25, 0.5, 0.75, 0.9, 0.98, 1)


def _zoom_to_atoms(chart: Chart, nodes: Array, places: Array) -> None:
    spread = np.ptp(places) if len(places) > 1 else np.inf
    if 0.1 < spread / np.ptp(nodes) < 0.3:
        low, high = np.clip(
            [places.min() - 0.6 * spread, places.max() + 0.6 * spread], *nodes[[0, -1]]
        )
        chart.axes.set_xlim(low, high)
        chart.caption += " Only the part of the domain round the atoms is shown."


def _draw_curve(chart: Chart, nodes: Array, height: Array, pen: Pen | None) -> None:
    colour, tag = (pen.colour, pen.tag) if pen else (BLUE, None)
    chart.axes.plot(nodes, height, color=colour, linewidth=1.1, gid=tag)
    chart.axes.axhline(1, color=MUTED, linewidth=0.8, linestyle=":")
    top = max(height.max(), 1.0)
    bottom = max(min(height.min(), 0.0), -1.5 * top)
    chart.axes.set_ylim(bottom - 0.05 * top, 1.08 * top)


def contour_levels(top: float) -> list[float]:
    """Multiples of alpha, among which is always alpha itself."""
    above = MaxNLocator(3).tick_values(1, top) if top > 1 else []
    return [*LEVELS_UP_TO_ALPHA, *(float(level) for level in above if level > 1 + 1e-9)]


def _draw_contours(chart: Chart, nodes: Axes, height: Array, label: str) -> None:
    """Blue up to alpha and orange over it, with a line between."""
    levels, below = contour_levels(height.max()), len(LEVELS_UP_TO_ALPHA) - 1
    blues = colormaps["Blues"](np.linspace(0.02, 0.7, below))
    oranges = colormaps["Oranges"](np.linspace(0.25, 0.7, len(levels) - 1 - below))
    colours = ListedColormap([*blues, *oranges])
    scale, shown = BoundaryNorm(levels, colours.N), np.maximum(height, 0).T
    if max(height.shape) <= CONTOUR_NODES:
        chart.axes.contourf(*nodes, shown, levels, cmap=colours, norm=scale)
    else:
        reach = [0.5 * (axis[1] - axis[0]) for axis in nodes]
        extent: Any = [end for a, r in zip(nodes, reach) for end in (a[0] - r, a[-1] + r)]
        chart.axes.imshow(
            shown,
            colours,
            scale,
            aspect="auto",
            interpolation="none",
            origin="lower",
            extent=extent,
        )
        chart.axes.set(xlim=nodes[0][[0, -1]], ylim=nodes[1][[0, -1]])
    if shown.min() < 1 < shown.max():
        chart.axes.contour(*nodes, shown, [1], colors=[INK], linewidths=0.9)
        chart.caption += " The black line is the level α."
    bar = add_colour_bar(chart, ScalarMappable(scale, colours), label)
    bar.set_ticks(levels, labels=[f"{level:.5g}" for level in levels])
    bar.ax.axhline(1, color=INK, linewidth=1.8, clip_on=False)
    chart.caption += " The colours' steps are uneven, as labelled."


def _draw(chart: Chart, picture: DualPicture, truth: Atoms | None, pen: Pen | None = None) -> Chart:
    """A curve in one dimension, and contours or an image in two, with the atoms."""
    height = np.array(picture.height).reshape(picture.shape)
    nodes = [np.linspace(*bounds) for bounds in zip(picture.lower, picture.upper, picture.shape)]
    found = np.array(picture.atoms.points).reshape(-1, height.ndim)
    true = np.array(truth.points if truth else []).reshape(-1, height.ndim)
    if height.ndim == 1:
        chart.axes.set(xlabel="position x", ylabel="p / α" if picture.nonnegative else "|p| / α")
        _draw_curve(chart, nodes[0], height, pen)
        _zoom_to_atoms(chart, nodes[0], np.append(found, true))
        found, true = (
            np.column_stack([x, np.full(len(x), y)]) for x, y in ((found, 1.0), (true, 0.0))
        )
    else:
        chart.axes.set(xlabel="position x₁", ylabel="position x₂")
        _draw_contours(chart, nodes, height, "max(p, 0) / α" if picture.nonnegative else "|p| / α")
    size = float(np.clip(24 / np.sqrt(max(len(found), len(true), 1)), 1.5, 6))
    if len(true):
        crosses: Any = {"markersize": 1.2 * size, "markeredgewidth": size / 5, "clip_on": False}
        chart.axes.plot(*true.T, "x", color=INK, label="true", **crosses)
    chart.axes.plot(
        *found.T,
        "o",
        color=pen.colour if pen else RED,
        markersize=0.8 * size,
        markeredgecolor="white",
        markeredgewidth=0.5,
        label="iterate" if pen else "recovered",
        gid=pen.tag if pen else None,
        clip_on=not len(found),
    )
    chart.key()
    return chart


def optimal_dual_chart(case: Case) -> Chart | None:
    if not (case.portrait and (picture := case.portrait.dual)):
        return None
    reference, title = case.view.reference(case.leader), "The optimal dual variable"
    if not reference.certified:
        title, caption = "The reference's dual variable", "The reference is not certified optimal."
    elif not reference.atoms:
        caption = "It exceeds α nowhere, so the optimum is zero."
    else:
        seen = "" if reference.certificate == "proved" else " that was sampled"
        caption = f"It touches α at the optimal atoms, and exceeds it nowhere{seen}."
    return _draw(Chart("optimal-dual", title, caption, "", ""), picture, case.portrait.truth)


def intermediate_dual_chart(case: Case) -> Chart | None:
    for run in case.runs[case.runs["problem"] == case.leader].itertuples():
        if picture := case.view.files.snapshot(run.run_id):
            pen = case.view.pens[run.algorithm]
            caption = (
                f"After step {picture.iteration}. Where it exceeds α, an atom is missing or off."
            )
            title = "An intermediate dual variable"
            return _draw(
                Chart("intermediate-dual", title, caption, "", "", [pen]), picture, None, pen
            )
    return None
