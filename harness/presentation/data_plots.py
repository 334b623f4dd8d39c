"""Drawings of data that both kinds of page use."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar

from harness.presentation.chart import Chart
from harness.presentation.style import MUTED, RED
from problems.arrays import Array


def add_colour_bar(chart: Chart, mappable: ScalarMappable, label: str) -> Colorbar:
    chart.set_margins(right=0.72)
    bar = chart.figure.colorbar(
        mappable, ax=chart.axes, label=label, fraction=0.05, pad=0.03, format="%.5g"
    )
    bar.outline.set_visible(False)
    chart.axes.grid(False)
    return bar


def draw_fit(chart: Chart, x: Array, data: Array, fit: Array) -> Chart:
    many = len(x) > 400
    chart.axes.plot(
        x, data, ".", color=MUTED, markersize=2 if many else 5, label="data", rasterized=many
    )
    chart.axes.plot(
        x,
        fit,
        color=RED,
        linewidth=0.7 if many else 1.1,
        label="fit",
        alpha=0.55 if len(x) > 2000 else 1,
        rasterized=len(x) > 2000,
    )
    chart.key()
    return chart


def draw_image(
    chart: Chart,
    image: Array,
    label: str,
    stride: int = 1,
    signed: bool = False,
    limits: Array | None = None,
) -> Chart:
    rows, columns = (stride * (size - 0.5) for size in image.shape)
    low, high = (None, None) if limits is None else limits
    if signed:
        high = float(np.nanmax(np.abs(image))) or 1.0
        low = -high
    shown = chart.axes.imshow(
        image,
        "RdBu_r" if signed else "Greys",
        vmin=low,
        vmax=high,
        extent=(-0.5 * stride, columns, rows, -0.5 * stride),
        interpolation="none" if max(image.shape) <= 600 else "antialiased",
    )
    add_colour_bar(chart, shown, label)
    return chart
