"""Figures of how the algorithms advance on one case of problems."""

from collections.abc import Callable, Iterator
from statistics import median_low
from typing import Any

import numpy as np

from harness.presentation.chart import Chart
from harness.presentation.style import MUTED, Pen
from harness.reporting.experiment_view import Case, Trace
from harness.reporting.figures.step_axis import StepAxis
from harness.reporting.line_styles import base_name
from harness.results import statistics
from problems.arrays import Array, Mask

MAX_POINTS, BAND_POINTS = 120, 36
MARKS, MAX_MARKS = 3, 100
RESIDUAL = "residual J - J*"
BANDS = "Lines are medians over seeds and repeats, and bands the quartiles."

Curve = tuple[Array, Array]


def _held(curve: Curve, x: Array) -> Array:
    """The value of the last step made by x; of the first, before that."""
    return curve[1][np.maximum(np.searchsorted(curve[0], x, side="right") - 1, 0)]


def _marks(x: Array, everywhere: Array, pen: Pen) -> list[int]:
    """A few places in x, evenly spread on the page and staggered between the methods."""
    shares = (np.arange(MARKS) + pen.stagger) / MARKS
    wanted = np.interp(shares, np.linspace(0, 1, len(everywhere)), everywhere)
    return sorted(set(np.minimum(np.searchsorted(x, wanted), len(x) - 1).tolist()))


def _band(pen: Pen) -> dict[str, Any]:
    return {"alpha": 0.14, "linewidth": 0, "gid": f"{pen.tag} band"}


def _draw(
    chart: Chart, pen: Pen, curves: list[Curve], steps: StepAxis | None, marked: bool = True
) -> None:
    """One run as it is; several as their median and quartiles. Without `steps`, x is time."""
    curves = [(x, y) for x, y in curves if len(x)]
    if not curves:
        return

    def spaced(first: float, last: float, count: int) -> Array:
        return np.geomspace(first, last, count) if steps is None else steps.samples(last, count)

    x, y = curves[0]
    if all(np.array_equal(x, other[0]) and np.array_equal(y, other[1]) for other in curves[1:]):
        wanted = spaced(x[0], x[-1], BAND_POINTS if pen.is_faint else MAX_POINTS)
        kept = np.unique(np.searchsorted(x, wanted).clip(max=len(x) - 1))
        x, y = x[kept], y[kept]
    else:
        first = np.median([x[0] for x, _ in curves])
        x = spaced(first, max(x[-1] for x, _ in curves), BAND_POINTS)
        low, y, high = statistics.quartiles(np.array([_held(curve, x) for curve in curves]))
        if not pen.is_faint:
            chart.axes.fill_between(x, low, high, color=pen.colour, **_band(pen))
    # Against time a value holds until the next step; a slope would credit it too early.
    style = "steps-post" if steps is None else "default"
    marks = _marks(x, spaced(x[0], x[-1], BAND_POINTS), pen) if marked else []
    chart.line(pen, x, y, markevery=marks, drawstyle=style)


def _floor_band(chart: Chart, floor: float) -> None:
    chart.logarithmic("y")
    bottom, top = chart.axes.get_ylim()
    if bottom < 3 * floor:
        bottom = floor / max((top / floor) ** 0.075, 3)
        chart.axes.axhspan(bottom, floor, color="#dfe2e6", linewidth=0, zorder=0.6)
        chart.axes.text(
            0.015,
            0.012,
            "rounding floor",
            transform=chart.axes.transAxes,
            ha="left",
            va="bottom",
            color=MUTED,
            fontsize=7.5,
        )
        chart.axes.set_ylim(bottom, top)
        chart.logarithmic("y")


def _step_axis(case: Case, length: Callable[[Trace], int]) -> StepAxis:
    """Its linear part holds the methods that finish, and at least half of all."""
    finished = set(case.runs.loc[case.runs["ending"] == "claimed", "run_id"])
    longest, typical, finishing = 0, [], []
    for traces in case.traces.values():
        if lengths := list(filter(None, map(length, traces))):
            longest = max(longest, *lengths)
            typical.append(float(np.median(lengths)))
            if traces[0].run_id in finished:
                finishing.append(typical[-1])
    return StepAxis.fitted(max([median_low(typical or [0]), *finishing]), longest)


def _against_iterations(case: Case, chart: Chart, values: Callable[[Trace], Array]) -> Chart:
    steps = _step_axis(case, lambda trace: len(values(trace)))
    for pen, traces in case.traces.items():
        series = [y for y in map(values, traces) if np.isfinite(y).all()]
        _draw(chart, pen, [(np.arange(1.0, len(y) + 1), y) for y in series], steps)
    steps.apply(chart)
    return chart


def residual_charts(case: Case) -> Iterator[Chart]:
    traces = [trace for group in case.traces.values() for trace in group]
    floor = max((trace.floor for trace in traces), default=0.0)
    if not any((trace.residual > floor).any() for trace in traces):
        return
    bands = f" {BANDS}" if any(len(group) > 1 for group in case.traces.values()) else ""

    def residual(trace: Trace) -> Array:
        return np.maximum(trace.residual, floor)

    timed = Chart(
        "residual-time",
        "Residual against time",
        f"The clock covers all that an algorithm does, its set-up too.{bands}",
        "time (s)",
        RESIDUAL,
    )
    for pen, group in case.traces.items():
        known = [trace for trace in group if np.isfinite(trace.residual).all()]
        _draw(timed, pen, [(np.maximum(t.seconds, 1e-7), residual(t)) for t in known], None)
    timed.logarithmic("x")
    every = Chart(
        "residual-iterations",
        "Residual against all iterations",
        "Newton and recompute steps count, and a step's cost differs between methods. "
        "On a linear axis, a linear rate is a straight line.",
        "inner and outer iterations (count)",
        RESIDUAL,
    )
    charts = [timed, _against_iterations(case, every, residual)]
    if case.is_detailed and not all(trace.is_outer.all() for trace in traces):
        outer = Chart(
            "residual-outer",
            "Residual against outer iterations",
            "Only the steps that may insert atoms count, and the last.",
            "outer iterations (count)",
            RESIDUAL,
        )
        charts.append(
            _against_iterations(
                case, outer, lambda t: residual(t)[np.append(t.is_outer[:-1], True)]
            )
        )
    for chart in charts:
        _floor_band(chart, floor)
        yield chart


def support_chart(case: Case) -> Chart:
    chart = Chart(
        "support",
        "Support size",
        "Each atom of a cluster counts.",
        "inner and outer iterations (count)",
        "atoms (count)",
    )
    _against_iterations(case, chart, lambda trace: trace.support_size)
    references = map(case.view.reference, set(case.runs["problem"]))
    optimal = 0.0
    if sizes := [reference.atoms for reference in references if reference.certified]:
        optimal = float(np.median(sizes))
        chart.axes.axhline(optimal, color=MUTED, linewidth=0.8, linestyle=":", zorder=1)
        chart.caption = f"The thin dotted level is the reference optimum's. {chart.caption}"
    if chart.axes.get_ylim()[1] > 12 * max(optimal, 3):
        chart.axes.set_ylim(0.8, 1.5 * chart.axes.get_ylim()[1])
        chart.logarithmic("y")
    else:
        chart.axes.set_ylim(-0.03 * (top := max(chart.axes.get_ylim()[1], 1.1)), top)
        chart.axes.locator_params(axis="y", integer=True)
    return chart


def threshold_chart(case: Case) -> Chart | None:
    def is_shown(trace: Trace) -> Mask:
        return (trace.threshold > 0) & np.isfinite(trace.threshold)

    lazy = {pen: traces[0] for pen, traces in case.traces.items() if is_shown(traces[0]).any()}
    if not lazy:
        return None
    drawn = {trace.run_id for trace in lazy.values()}
    steps = _step_axis(case, lambda trace: len(trace.threshold) if trace.run_id in drawn else 0)
    chart = Chart(
        "threshold",
        "Lazy threshold",
        "Markers are exact calls, which set the threshold anew unless they are recomputed. "
        "One run of each method.",
        "inner and outer iterations (count)",
        "threshold ε (units of p)",
    )
    for pen, trace in lazy.items():
        shown = is_shown(trace)
        x, y = trace.iteration[shown], trace.threshold[shown]
        _draw(chart, pen, [(x, y)], steps, marked=False)
        exact = np.flatnonzero((np.diff(trace.exact_calls, prepend=0) > 0)[shown])
        if len(exact) > MAX_MARKS:
            exact = exact[:MAX_MARKS]
            chart.caption += f" Of {pen.label}, the first {MAX_MARKS} are marked."
        chart.line(pen, x[exact], y[exact], linestyle="none", markersize=4.2)
    steps.apply(chart)
    chart.logarithmic("y")
    return chart


def inner_loop_chart(case: Case) -> Chart | None:
    looping = [
        (pen, traces[0]) for pen, traces in case.traces.items() if (traces[0].kind == "inner").any()
    ]
    if not looping or not (looping[0][1].residual > looping[0][1].floor).any():
        return None
    pen, trace = looping[0]
    chart = Chart(
        "inner-loops",
        f"{base_name(pen.label).upper()}'s progress",
        "Inner Newton loops are shaded. Merging can raise the residual. One run.",
        "inner and outer iterations (count)",
        RESIDUAL,
    )
    edges = np.flatnonzero(np.diff(np.concatenate([[0], trace.kind == "inner", [0]]))).reshape(
        -1, 2
    )
    chart.axes.broken_barh(
        [(start + 0.5, stop - start) for start, stop in edges],
        (0, 1),
        transform=chart.axes.get_xaxis_transform(),
        color=pen.colour,
        **_band(pen),
    )
    curve = trace.iteration, np.maximum(trace.residual, trace.floor)
    _draw(chart, pen, [curve], StepAxis(len(trace.seconds), len(trace.seconds)))
    chart.axes.grid(False, axis="x")
    chart.axes.locator_params(axis="x", integer=True)
    _floor_band(chart, trace.floor)
    return chart
