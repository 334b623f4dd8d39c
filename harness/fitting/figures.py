"""The figures of a fit: the data with its components, the residual, and the dual variable."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.polynomial import legendre

from harness.fitting.estimation.mixture import Design, Fit
from harness.fitting.estimation.shapes import Exponential, Wave
from harness.fitting.output import fitted_samples
from harness.fitting.pipeline import Outcome
from harness.presentation.chart import SIZE, Chart, shortened
from harness.presentation.data_plots import draw_image
from harness.presentation.style import BLUE, INK, MUTED, RED
from problems.arrays import Array

CURVE_POINTS, MOST_CURVE_POINTS = 1200, 6000
NUMBERED, DRAWN_CYCLES = 20, 300
WIDE = (10.0, 3.6)
LARGE_IMAGE = 100  # pixels along a side, from which on an image takes the page's width


def _envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """A long curve cut down to its extremes in each bin, so that no peak is lost."""
    length = len(x) // CURVE_POINTS
    if length < 3:
        return x, y
    bins = np.pad(y, (0, -len(y) % length), mode="edge").reshape(-1, length)
    extremes = np.array([bins.argmin(axis=1), bins.argmax(axis=1)]) + length * np.arange(len(bins))
    kept = np.unique(np.minimum(extremes, len(y) - 1))
    return x[kept], y[kept]


def _x_axis(outcome: Outcome) -> tuple[float, str]:
    """What is taken off x, so that ticks far from zero stay short; and the label."""
    samples, label = outcome.fit.shape.model.samples, shortened(outcome.measurement.x_label, 44)
    if abs(samples.x[0]) > 1000 * samples.span:
        return float(samples.x[0]), f"{label} - {samples.x[0]:.12g}"
    return 0.0, label


def _curves(fit: Fit, x: Array, components: Array) -> tuple[Array, Array]:
    """The sum of some components, and the background, at any x."""
    samples = fit.shape.model.samples
    places = np.interp(x, samples.x[[0, -1]], fit.data.places[0, [0, -1]])
    grid = replace(fit.data, places=places[None], y=x)
    if spline := fit.setting.spline:
        is_sampled = np.array_equal(x, samples.x)  # of a long curve, the basis is large
        background = fit.coefficients @ (spline.basis if is_sampled else spline.along(x - x[0]))
    else:
        scaled = 2 * (x - samples.x[0]) / samples.span - 1
        background = legendre.legval(scaled, np.append(fit.coefficients, 0.0))
    return Design(fit.shape, grid, components).predict(components), background


def _dots(axes: Axes, x: Array, y: Array, label: str | None = None) -> None:
    many = len(x) > 400
    axes.plot(x, y, ".", color=MUTED, markersize=2 if many else 4, label=label, rasterized=many)


def _strongest_first(fit: Fit) -> Array:
    return fit.components[
        np.argsort(-np.abs(fit.shape.reported(fit.components)["amplitude"]), kind="stable")
    ]


def draw_curve_fit(axes: Axes, outcome: Outcome) -> str:
    """Returns the caption."""
    fit, columns, (origin, x_label) = outcome.fit, fitted_samples(outcome), _x_axis(outcome)
    x, components = columns["x"], _strongest_first(fit)
    _dots(axes, x - origin, columns["y"], "data")
    axes.set(xlabel=x_label, ylabel=shortened(outcome.measurement.y_label, 36))
    if isinstance(fit.shape, Wave) and components[:, 2].max(initial=0) * np.ptp(x) > DRAWN_CYCLES:
        axes.plot(
            x - origin, fit.mean, ".", color=RED, markersize=1.5, label="fit", rasterized=True
        )
        return "The fit has too many cycles for a curve, so it is shown at the samples."
    # Between the samples too, but no finer than they are where they are many.
    fine = np.union1d(np.linspace(x[0], x[-1], MOST_CURVE_POINTS if len(x) < 2000 else 2), x)
    total, background = _curves(fit, fine, components)
    axes.plot(*_envelope(fine - origin, total + background), color=RED, linewidth=1.1, label="fit")
    if fit.setting.degree is not None:
        axes.plot(
            *_envelope(fine - origin, background), ":", color=INK, linewidth=1, label="background"
        )
    caption = "The fit is the sum of the components and any background."
    if isinstance(fit.shape, Wave) or not len(fit):
        return caption
    for number, component in enumerate(components[:NUMBERED], start=1):
        curve = _curves(fit, fine, component[None])[0] + background
        if len(fit) > 1:
            label = "components" if number == 1 else None
            axes.plot(
                *_envelope(fine - origin, curve), "--", color=BLUE, linewidth=0.7, label=label
            )
        if isinstance(fit.shape, Exponential):
            place = min(x[0] + np.exp(-component[1]), x[-1])
        else:
            place = x[0] + component[1]
        top = (place - origin, float(np.interp(place, fine, curve)))
        way = 1 if component[0] > 0 else -1
        axes.annotate(
            str(number),
            top,
            (0, 7 * way),
            textcoords="offset points",
            color=BLUE,
            ha="center",
            va="center",
            fontsize=8,
        )
    axes.margins(y=0.08)
    which = f"the {NUMBERED} strongest components" if len(fit) > NUMBERED else "the components"
    return f"{caption} Numbers mark {which} in the table's order."


def draw_curve_residual(axes: Axes, outcome: Outcome) -> str:
    fit, columns, (origin, x_label) = outcome.fit, fitted_samples(outcome), _x_axis(outcome)
    precision, used = fit.data.precision(fit.mean), fit.data.weights > 0
    is_weighted = bool(np.ptp(precision[used]))
    residual = columns["residual"] * (np.sqrt(precision / fit.variance) if is_weighted else 1)
    _dots(axes, columns["x"][used] - origin, residual[used])
    axes.axhline(0, color=RED, linewidth=0.8)
    label = (
        "residual / noise"
        if is_weighted
        else f"residual of {shortened(outcome.measurement.y_label)}"
    )
    axes.set(xlabel=x_label, ylabel=label)
    return "The data less the fit" + (", over each sample's noise." if is_weighted else ".")


def _mark_spots(axes: Axes, fit: Fit, inches: float) -> None:
    assert fit.data.grid
    size = float(np.clip(4 * 72 * inches / max(fit.data.grid), 3, 14))
    rows, columns = fit.components[:, 1:3].T
    marks: dict[str, Any] = {
        "markersize": size,
        "markeredgewidth": 0.6,
        "rasterized": len(fit) > 2000,
    }
    axes.plot(columns, rows, "o", color=RED, fillstyle="none", scalex=False, scaley=False, **marks)


def draw_overview(figure: Figure, outcome: Outcome) -> Figure:
    figure.suptitle(f"fit: {outcome.verdict}")
    if outcome.fit.data.grid is None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        draw_curve_fit(top, outcome)
        draw_curve_residual(bottom, outcome)
        top.set_xlabel("")
        top.legend()
        return figure
    columns = fitted_samples(outcome)
    for axes, name in zip(figure.subplots(1, 2), ("y", "residual")):
        figure.colorbar(axes.imshow(columns[name], "Greys"), ax=axes, shrink=0.7)
        axes.set(xlabel="column (px)", ylabel="row (px)", title="data" if name == "y" else name)
    _mark_spots(figure.axes[0], outcome.fit, 3.5)
    return figure


def _dual_caption(outcome: Outcome, highest: float) -> str:
    start = "Of the penalised problem that the fit starts from"
    if outcome.optimisation.status != "solved":
        return f"{start}. That was not solved, and the dual reaches {highest:.3g} α."
    if highest > 1.01:
        return f"{start}. It reaches {highest:.3g} α, which the tolerance allows."
    atoms = "It reaches α at the atoms" if len(outcome.result.measure) else "It stays under α"
    return f"{start}. {atoms}, and within the tolerance exceeds it nowhere."


def _dual_curve(outcome: Outcome) -> Chart:
    result, model = outcome.result, outcome.fit.shape.model
    problem, domain = result.problem, result.problem.domain
    count = max(int(8 * domain.width[0] / problem.kernel.length_scale[0]), 600)
    nodes = np.linspace(domain.lower[0], domain.upper[0], count)
    residual, is_wave = problem.residual(result.measure), isinstance(outcome.fit.shape, Wave)
    if is_wave:  # the largest p over all phases
        height = np.hypot(*problem.kernel.scanner([nodes, np.array([0, np.pi / 2])])(residual).T)
    else:
        height = np.maximum(problem.height(problem.kernel.adjoint(residual, nodes[:, None])), 0)
    name, x = next(iter(model.columns(np.tile(nodes[:, None], domain.dimension)).items()))
    x_name = shortened(outcome.measurement.x_label)
    x_label = x_name if name == "position" else f"{name}, per unit of {x_name}"
    y_label = "max(p, 0) / α" if problem.nonnegative and not is_wave else "|p| / α"
    caption = _dual_caption(outcome, height.max() / problem.alpha)
    chart = Chart("dual", "The dual variable", caption, x_label, y_label)
    chart.axes.plot(*_envelope(x, height / problem.alpha), color=BLUE, linewidth=0.9)
    chart.axes.axhline(1, color=MUTED, linewidth=0.8, linestyle=":")
    atoms = model.columns(result.measure.points)[name]
    chart.axes.plot(atoms, np.ones(len(atoms)), "o", color=RED, markersize=3.5, label="atoms")
    chart.key()
    if name == "rate":
        chart.logarithmic("x")
    return chart


def _line_charts(outcome: Outcome) -> Iterator[Chart]:
    fit, columns, table = outcome.fit, fitted_samples(outcome), outcome.columns
    y_label = shortened(outcome.measurement.y_label, 36)
    x_label = f"frequency, per unit of {shortened(outcome.measurement.x_label)}"
    chart = Chart("lines", "The lines", "Numbers are rows of the table.", x_label, "amplitude")
    chart.axes.vlines(table["frequency"], 0, table["amplitude"], color=BLUE)
    for number, top in enumerate(zip(table["frequency"][:9], table["amplitude"]), start=1):
        chart.axes.annotate(
            str(number), top, (0, 2), textcoords="offset points", color=BLUE, ha="center"
        )
    chart.axes.set(
        xlim=(0, 1.1 * table["frequency"].max() or 1),
        ylim=(0, 1.12 * table["amplitude"].max() or 1),
    )
    yield chart

    strongest, caption = (
        _strongest_first(fit)[:1],
        "The data less the background and the other lines.",
    )
    chart = Chart("folded", "The strongest line, folded", caption, "phase (cycles)", y_label)
    own = Design(fit.shape, fit.data, strongest).predict(strongest)
    cycles = table["frequency"][0] * (columns["x"] - fit.shape.model.samples.origin) % 1
    _dots(chart.axes, cycles, columns["residual"] + own)
    turn = np.linspace(0, 1, 200)
    chart.axes.plot(
        turn, table["amplitude"][0] * np.cos(2 * np.pi * turn + table["phase"][0]), color=RED
    )
    yield chart


def _curve_charts(outcome: Outcome) -> Iterator[Chart]:
    chart = Chart("fit", "The data and the fit", "", "", "", size=WIDE)
    chart.caption = draw_curve_fit(chart.axes, outcome)
    chart.key()
    yield chart
    chart = Chart("residual", "The residual", "", "", "", size=(WIDE[0], 2.0))
    chart.caption = draw_curve_residual(chart.axes, outcome)
    yield chart
    if isinstance(outcome.fit.shape, Wave) and len(outcome.fit):
        yield from _line_charts(outcome)
    yield _dual_curve(outcome)


def _image_charts(outcome: Outcome) -> Iterator[Chart]:
    columns, problem = fitted_samples(outcome), outcome.result.problem
    height, width = columns["y"].shape
    is_large = max(height, width) >= LARGE_IMAGE
    size = (WIDE[0], float(np.clip(8.3 * height / width, 2, 10)) + 0.7) if is_large else SIZE
    frame = f" This is {outcome.settings['shown']}." if "shown" in outcome.settings else ""

    def chart(name: str, title: str, caption: str) -> Chart:
        return Chart(name, title, caption + frame, "column (px)", "row (px)", size=size)

    # A few bright pixels must not hide the faint spots.
    limits = np.nanquantile(columns["y"], [0.001, 0.998 if is_large else 1.0])
    clipped = " The scale ends at the brightest 0.2% of the pixels." if is_large else ""
    data = draw_image(
        chart("data", "The data", f"Circles mark the components.{clipped}"),
        columns["y"],
        "value",
        limits=limits,
    )
    _mark_spots(data.axes, outcome.fit, data.figure.get_figheight() - 0.7)
    yield data
    fitted = chart("fit", "The fit", "The components and the background, on the same scale.")
    yield draw_image(fitted, columns["fit"], "value", limits=limits)
    residual = np.where(
        outcome.fit.data.weights.reshape(height, width) > 0, columns["residual"], np.nan
    )
    yield draw_image(
        chart("residual", "The residual", "The data less the fit."), residual, "value", signed=True
    )
    scan = problem.kernel.scanner([np.arange(float(side)) for side in (height, width)])
    dual = (
        np.maximum(problem.height(scan(problem.residual(outcome.result.measure))), 0)
        / problem.alpha
    )
    label = "max(p, 0) / α" if problem.nonnegative else "|p| / α"
    yield draw_image(
        chart("dual", "The dual variable", _dual_caption(outcome, dual.max())), dual, label
    )


def charts(outcome: Outcome) -> Iterator[Chart]:
    return _image_charts(outcome) if outcome.fit.data.grid else _curve_charts(outcome)
