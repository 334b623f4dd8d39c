"""The page of `solve`: the data, the fit, the residual and |p|."""

from collections.abc import Iterator

import numpy as np

from algorithms import Result
from harness.presentation import numbers
from harness.presentation.chart import Chart, drawing
from harness.presentation.data_plots import draw_fit, draw_image
from harness.presentation.html import Plate, render
from harness.presentation.style import BLUE, MUTED, RED
from harness.presentation.table import Cell, Table
from problems.arrays import Array
from problems.measured.components import Components, measured_kernel
from problems.measured.models import Decays, Model, Sinusoids

MAX_ROWS, CURVE_POINTS = 500, 1200
DUAL_CAPTION = (
    "The certificate: it reaches α at the atoms and exceeds it nowhere. Near misses are candidates."
)


def _envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """A long curve cut down to its extremes in each bin, so that no peak is lost."""
    length = len(x) // CURVE_POINTS
    if length < 3:
        return x, y
    bins = np.pad(y, (0, -len(y) % length), mode="edge").reshape(-1, length)
    extremes = np.array([bins.argmin(axis=1), bins.argmax(axis=1)]) + length * np.arange(len(bins))
    kept = np.unique(np.minimum(extremes, len(y) - 1))
    return x[kept], y[kept]


def _dual_curve(result: Result, model: Model) -> Chart:
    problem, domain = result.problem, result.problem.domain
    count = max(int(8 * domain.width[0] / problem.kernel.length_scale[0]), 600)
    nodes, residual = (
        np.linspace(domain.lower[0], domain.upper[0], count),
        problem.residual(result.measure),
    )
    if isinstance(model, Sinusoids):  # the largest p over all phases
        height = np.hypot(*problem.kernel.scanner([nodes, np.array([0, np.pi / 2])])(residual).T)
    else:
        height = np.maximum(problem.height(problem.kernel.adjoint(residual, nodes[:, None])), 0)
    name, x = next(iter(model.columns(np.tile(nodes[:, None], domain.dimension)).items()))
    unit = {"frequency": "cycles per unit of x", "rate": "per unit of x"}.get(name, "units of x")
    label = "max(p, 0) / α" if problem.nonnegative and domain.dimension == 1 else "|p| / α"
    chart = Chart("dual", "The dual variable |p|", DUAL_CAPTION, f"{name} ({unit})", label)
    chart.axes.plot(*_envelope(x, height / problem.alpha), color=BLUE, linewidth=0.9)
    chart.axes.axhline(1, color=MUTED, linewidth=0.8, linestyle=":")
    atoms = model.columns(result.measure.points)[name]
    chart.axes.plot(atoms, np.ones(len(atoms)), "o", color=RED, markersize=3.5, label="atoms")
    chart.key()
    if isinstance(model, Decays):
        chart.logarithmic("x")
    return chart


def _series_charts(result: Result, model: Model, fit: Array) -> Iterator[Chart]:
    samples, unit = model.samples, "(units of y)"
    x, x_label = samples.x, "x"
    if abs(x[0]) > 20 * samples.span:
        x, x_label = x - x[0], f"x - {x[0]:.12g}"
    caption = "The fit is the sum of the refitted components and the background."
    yield draw_fit(
        Chart("fit", "The data and the fit", caption, x_label, f"value {unit}"), x, samples.y, fit
    )
    caption = "The data less the fit. Structure here is what the model misses."
    chart = Chart("residual", "The residual", caption, x_label, f"residual {unit}")
    many = len(x) > 400
    chart.axes.plot(
        x, samples.y - fit, ".", color=MUTED, markersize=2 if many else 5, rasterized=many
    )
    chart.axes.axhline(0, color=RED, linewidth=0.8)
    yield chart
    yield _dual_curve(result, model)


def _image_charts(result: Result, model: Model, found: Components) -> Iterator[Chart]:
    def chart(name: str, title: str, caption: str) -> Chart:
        return Chart(name, title, caption, "column (px)", "row (px)")

    problem, image = result.problem, model.samples.y
    data = draw_image(chart("data", "The data", "Dots mark the components."), image, "value")
    size = float(np.clip(200 / max(image.shape), 0.5, 4))
    data.axes.plot(
        found.columns["column"],
        found.columns["row"],
        "o",
        color=RED,
        markersize=size,
        markeredgewidth=0,
    )
    yield data
    yield draw_image(
        chart("fit", "The fit", "The refitted components and the background."), found.fit, "value"
    )
    yield draw_image(
        chart("residual", "The residual", "The data less the fit."),
        image - found.fit,
        "value",
        signed=True,
    )
    scan = problem.kernel.scanner([np.arange(float(size)) for size in image.shape])
    height = np.maximum(problem.height(scan(problem.residual(result.measure))), 0) / problem.alpha
    label = "max(p, 0) / α" if problem.nonnegative else "|p| / α"
    yield draw_image(chart("dual", "The dual variable |p|", DUAL_CAPTION), height, label)


def solution_page(
    name: str, result: Result, found: Components, certificate: str, extra: dict[str, str]
) -> str:
    model, count = measured_kernel(result.problem).model, len(found.columns["weight"])
    table = Table(
        "components",
        "Weight is penalised; amplitude is refitted without the penalty, in the data's units."
        + f" These are the first {MAX_ROWS} rows of components.csv." * (count > MAX_ROWS),
        list(found.columns),
    )
    for row in np.column_stack(list(found.columns.values()))[:MAX_ROWS].tolist():
        table.add(*(Cell(f"{value:.8g}", value) for value in row))
    is_image = model.samples.y.ndim == 2
    with drawing():
        charts = (
            _image_charts(result, model, found)
            if is_image
            else _series_charts(result, model, found.fit)
        )
        return render(
            "solution.html",
            name=name,
            headline=f"{type(model).__name__}: {numbers.plural(count, 'component')}",
            certificate=certificate,
            plates=list(map(Plate.of, charts)),
            table=table,
            settings=model.settings | extra,
        )
