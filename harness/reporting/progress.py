"""Figures of how the algorithms advance on one family of problems."""

from collections.abc import Callable, Iterator

import numpy as np

from algorithms.phases import PHASES
from harness import statistics
from harness.reporting.charts import SIZE, Chart, shortened
from harness.reporting.evidence import Family, Trace
from harness.reporting.palette import base_name
from harness.reporting.style import MUTED, Pen
from problems.arrays import Array

MAX_POINTS, BAND_POINTS = 160, 48
MAX_MARKS, MAX_BARS = 60, 20
PHASE_COLOURS = ("#27384a", "#62809c", "#a9c1d6", "#e3e6ea")  # no algorithm has these
RESIDUAL = "residual J - J*"
BANDS = "Lines are medians over seeds and repeats, and bands the quartiles."

Curve = tuple[Array, Array]


def _held(curve: Curve, x: Array) -> Array:
    """The value of the last step made by x; of the first, before that."""
    return curve[1][np.maximum(np.searchsorted(curve[0], x, side="right") - 1, 0)]


def _draw(chart: Chart, pen: Pen, curves: list[Curve], timed: bool, end: float = np.inf) -> None:
    """One run as it is; several as their median and quartiles."""
    curves = [(x, y) for x, y in curves if len(x)]
    if not curves:
        return
    x, y = curves[0]
    if all(np.array_equal(x, other[0]) and np.array_equal(y, other[1]) for other in curves[1:]):
        shown = int(np.searchsorted(x, end, side="right")) + 1
        spacing = np.geomspace if timed else np.linspace
        kept = np.unique(spacing(1, min(shown, len(x)), MAX_POINTS).round().astype(int) - 1)
        x, y = x[kept], y[kept]
    else:
        first = min(np.median([x[0] for x, _ in curves]), end)
        last = min(statistics.quartiles(np.array([x[-1] for x, _ in curves]))[2], 1.05 * end)
        if timed:
            x = np.geomspace(first, last, BAND_POINTS)
        else:
            x = np.unique(np.linspace(first, last, BAND_POINTS).round())
        low, y, high = statistics.quartiles(np.array([_held(curve, x) for curve in curves]))
        chart.axes.fill_between(
            x, low, high, color=pen.colour, alpha=0.14, linewidth=0, gid=pen.tag
        )
    # Against time a value holds until the next step; a slope would credit it too early.
    style = "steps-post" if timed else "default"
    chart.axes.plot(
        x, y, marker="o" if len(x) == 1 else "", markersize=4, drawstyle=style, **pen.line
    )
    chart.pens.append(pen)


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


def _horizon(family: Family, length: Callable[[Trace], int]) -> tuple[float, str]:
    """Axes end soon after the runs that finished, so that slow methods do not squeeze them."""
    finished = set(family.runs.loc[family.runs["ending"] == "claimed", "run_id"])
    lengths = {t.run_id: length(t) for traces in family.traces.values() for t in traces}
    longest = max(lengths.values())
    typical = [
        np.median(own)
        for traces in family.traces.values()
        if (
            own := [lengths[t.run_id] for t in traces if t.run_id in finished and lengths[t.run_id]]
        )
    ]
    end = min(max(1.2 * max(typical), 10), longest) if typical else longest
    return end, " Lines that reach the right edge go on." if longest > end else ""


def _against_iterations(family: Family, chart: Chart, values: Callable[[Trace], Array]) -> Chart:
    end, note = _horizon(family, lambda trace: len(values(trace)))
    for pen, traces in family.traces.items():
        series = [values(trace) for trace in traces]
        _draw(
            chart,
            pen,
            [(np.arange(1.0, len(y) + 1), y) for y in series if np.isfinite(y).all()],
            False,
            end,
        )
    chart.axes.set_xlim(0, 1.02 * end + 0.5)
    chart.axes.locator_params(axis="x", integer=True)
    chart.caption += note
    return chart


def residual_charts(family: Family) -> Iterator[Chart]:
    traces = [trace for group in family.traces.values() for trace in group]
    floor = max((trace.floor for trace in traces), default=0.0)
    if not any((trace.residual > floor).any() for trace in traces):
        return
    bands = f" {BANDS}" if any(len(group) > 1 for group in family.traces.values()) else ""

    def residual(trace: Trace) -> Array:
        return np.maximum(trace.residual, floor)

    timed = Chart(
        "residual-time",
        "Residual against time",
        f"The clock covers all that an algorithm does, its set-up too.{bands}",
        "time (s)",
        RESIDUAL,
    )
    for pen, group in family.traces.items():
        known = [trace for trace in group if np.isfinite(trace.residual).all()]
        _draw(timed, pen, [(np.maximum(t.seconds, 1e-7), residual(t)) for t in known], True)
    timed.logarithmic("x")
    every = Chart(
        "residual-iterations",
        "Residual against all iterations",
        "Inner Newton steps and recompute steps count. A linear rate is a straight line.",
        "inner and outer iterations (count)",
        RESIDUAL,
    )
    charts = [timed, _against_iterations(family, every, residual)]
    if not all(trace.is_outer.all() for trace in traces):
        outer = Chart(
            "residual-outer",
            "Residual against outer iterations",
            "Only the steps that may insert atoms count, and the last.",
            "outer iterations (count)",
            RESIDUAL,
        )
        charts.append(
            _against_iterations(
                family, outer, lambda t: residual(t)[np.append(t.is_outer[:-1], True)]
            )
        )
    for chart in charts:
        _floor_band(chart, floor)
        yield chart


def support_chart(family: Family) -> Chart:
    chart = Chart(
        "support",
        "Support size",
        "The dotted level is the reference optimum's. Clusters of atoms lie above it.",
        "inner and outer iterations (count)",
        "atoms (count)",
    )
    _against_iterations(family, chart, lambda trace: trace.support_size)
    sizes = [
        family.evidence.reference(problem).get("atoms") for problem in set(family.runs["problem"])
    ]
    optimal = float(np.median([size for size in sizes if size is not None] or [0]))
    chart.axes.axhline(optimal, color=MUTED, linewidth=0.8, linestyle=":", zorder=1)
    if chart.axes.get_ylim()[1] > 12 * max(optimal, 3):
        chart.axes.set_ylim(0.8, 1.5 * chart.axes.get_ylim()[1])
        chart.logarithmic("y")
    else:
        chart.axes.set_ylim(-0.03 * (top := max(chart.axes.get_ylim()[1], 1.1)), top)
        chart.axes.locator_params(axis="y", integer=True)
    return chart


def threshold_chart(family: Family) -> Chart | None:
    lazy = {
        pen: traces[0] for pen, traces in family.traces.items() if (traces[0].threshold > 0).any()
    }
    if not lazy:
        return None
    end, note = _horizon(
        family, lambda trace: len(trace.threshold) * bool((trace.threshold > 0).any())
    )
    chart = Chart(
        "threshold",
        "Lazy threshold",
        f"Dots are exact calls, which alone lower the threshold. One run of each method.{note}",
        "inner and outer iterations (count)",
        "threshold ε (units of p)",
    )
    for pen, trace in lazy.items():
        shown = trace.threshold > 0
        x, y = trace.iteration[shown], trace.threshold[shown]
        _draw(chart, pen, [(x, y)], False, end)
        exact = np.flatnonzero((np.diff(trace.exact_calls, prepend=0) > 0)[shown] & (x <= end))[
            :MAX_MARKS
        ]
        chart.axes.plot(x[exact], y[exact], "o", markersize=3.2, color=pen.colour, gid=pen.tag)
    chart.axes.set_xlim(0, 1.02 * end + 0.5)
    chart.axes.locator_params(axis="x", integer=True)
    chart.logarithmic("y")
    return chart


def inner_loop_chart(family: Family) -> Chart | None:
    looping = [
        (pen, traces[0])
        for pen, traces in family.traces.items()
        if (traces[0].kind == "inner").any()
    ]
    if not looping or not (looping[0][1].residual > looping[0][1].floor).any():
        return None
    pen, trace = looping[0]
    chart = Chart(
        "inner-loops",
        f"{base_name(pen.label).upper()}'s progress",
        "Inner Newton loops are shaded. Merging can raise the residual for a while. One run.",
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
        alpha=0.15,
        linewidth=0,
        gid=pen.tag,
    )
    _draw(chart, pen, [(trace.iteration, np.maximum(trace.residual, trace.floor))], False)
    chart.axes.grid(False, axis="x")
    chart.axes.locator_params(axis="x", integer=True)
    _floor_band(chart, trace.floor)
    return chart


def phases_chart(family: Family) -> Chart | None:
    columns = [f"{phase}_seconds" for phase in PHASES]
    totals = (
        family.runs.dropna(subset=columns)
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
            bar.set_gid(family.evidence.pens[algorithm].tag)
    chart.axes.set_yticks(range(len(labels)), labels)
    padding = max(4 - len(labels), 0) / 2
    chart.axes.set(xlim=(0, 100), ylim=(len(labels) - 0.5 + padding, -0.5 - padding))
    chart.axes.grid(False, axis="y")
    chart.key(list(bars), (*PHASES, "other"))
    return chart
