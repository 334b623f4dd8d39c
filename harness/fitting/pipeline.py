"""One curve or image, from samples to certified atoms, to components, to a verdict."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from algorithms import Result
from harness.fitting import compilation, start
from harness.fitting.deadline import Deadline
from harness.fitting.diagnosis.blind_spots import outside_the_range
from harness.fitting.diagnosis.rivals import are_mostly_dips
from harness.fitting.diagnosis.rows import Doubt, Rows, labelled
from harness.fitting.diagnosis.verdict import doubts, unfinished
from harness.fitting.estimation.aliases import pinned_at_nyquist
from harness.fitting.estimation.beyond import rivals_beyond
from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.evidence import capacity
from harness.fitting.estimation.forms import SHAPES, recast, shapes_like
from harness.fitting.estimation.mixture import Fit, Setting
from harness.fitting.estimation.observations import Observations, rounding_variance
from harness.fitting.estimation.refit import FINE, refit
from harness.fitting.estimation.scans import scan, skirts
from harness.fitting.estimation.selection import Selection
from harness.fitting.estimation.shapes import Exponential, Shape, Wave
from harness.fitting.findings import choices, penalised_weights, table_of
from harness.fitting.request import Circumstances, FitOptions, Measurement
from problems import InputError, Measure
from problems.arrays import Array, Mask
from problems.measured.building import MeasuredKernel, highest_degree
from problems.measured.components import lines_of, measured_kernel
from problems.measured.models import MAX_RESOLUTION_CELLS, Decays, Peaks, Sinusoids, Spots

HIGHEST_DEGREES = {"sinusoids": 3, "peaks": 6, "decays": 0, "spots": 4}
MAX_WIDENINGS = 3


@dataclass(frozen=True)
class Outcome:
    """`columns` are those of components.csv. Of a stack, `fit` and `result` are one frame's."""

    columns: dict[str, Array]
    atoms: dict[str, Array]
    warnings: list[str]
    settings: dict[str, str]
    optimisation: start.Optimisation
    measurement: Measurement
    fit: Fit
    result: Result

    @property
    def verdict(self) -> str:
        return "doubtful" if self.warnings else "good"

    def doubted(self, doubts: list[Doubt]) -> "Outcome":
        """With more doubts, whose rows are in the table's order."""
        columns = self.columns | {"doubt": labelled(self.columns["doubt"], doubts)}
        return replace(self, columns=columns, warnings=[d.warning for d in doubts] + self.warnings)


def _shape(kernel: MeasuredKernel, options: FitOptions) -> Shape:
    model = kernel.model
    if isinstance(model, Sinusoids):
        return Wave(model)
    if isinstance(model, Decays):
        return Exponential(model, options.signed)
    assert isinstance(model, Peaks | Spots)
    return SHAPES[options.model][options.shape or "gaussian"](model, options.signed)


def _setting(
    kernel: MeasuredKernel, measurement: Measurement, options: FitOptions, spikes: Mask
) -> Setting:
    shape, samples = _shape(kernel, options), kernel.model.samples
    y, are_counts = samples.y.ravel(), options.noise == "poisson"
    weights = np.where(spikes.ravel()[samples.order], 0.0, np.square(kernel.weights))
    if are_counts and measurement.sigma is not None:
        raise InputError("give --sigma or --noise poisson, not both")
    if are_counts and y.min() < 0:
        where = measurement.where(int(samples.order[y.argmin()]))
        raise InputError(f"--noise poisson needs counts, but {where} holds {y.min():g}")
    least = rounding_variance(y, weights)
    if are_counts:
        least = least / max(y.max(), 1) if (y[weights > 0] % 1).any() else 1.0
    grid = samples.y.shape if samples.y.ndim == 2 else None
    data = Observations(shape.places(), y, weights, are_counts, least, grid)
    return Setting(
        shape, data, kernel.degree, "given" if options.width or not shape.widths else "shared"
    )


def _degrees(kernel: MeasuredKernel, options: FitOptions) -> list[int | None]:
    if options.background == "smooth":
        return []
    if options.background != "default" or not options.by_significance:
        return [kernel.degree]
    samples = kernel.model.samples
    highest = min(
        HIGHEST_DEGREES[options.model], highest_degree(samples), max(samples.y.size // 8, 1)
    )
    return [*([None] if options.model == "decays" else []), *range(highest + 1)]


def fit_one(measurement: Measurement, options: FitOptions, given: Circumstances) -> Outcome:
    with np.errstate(all="ignore"):  # trial steps may overflow, and are then refused
        outcome = _fit_one(measurement, options, given)
        if options.model != "sinusoids" or not options.by_significance:
            return outcome
        return _looking_beyond(outcome, options, given)


def _looking_beyond(outcome: Outcome, options: FitOptions, given: Circumstances) -> Outcome:
    """Unless the user has set the range, it is widened to take in a clearly better line."""
    for widenings in range(MAX_WIDENINGS + 1):
        given.announce("looking beyond the range")
        if (found := given.deadline.allow(partial(rivals_beyond, outcome.fit))) is None:
            late = "there was no time to look beyond the range; raise --timeout"
            return outcome.doubted([Doubt(late, "unchecked", True)])
        rivals = found
        better = [rival.frequency for rival in rivals if rival.is_better]
        if options.range or not better or widenings == MAX_WIDENINGS:
            break
        model = outcome.fit.shape.model
        low, span = float(model.domain.lower[0]), model.samples.span
        high = min(1.05 * better[0] + 2 / span, low + 0.999 * MAX_RESOLUTION_CELLS / span)
        outcome = _fit_one(outcome.measurement, replace(options, range=(low, high)), given)
        outcome.settings["range"] += " (widened to hold a better line)"
    return outcome.doubted(list(outside_the_range(rivals, options, outcome.columns["frequency"])))


def _estimate(selection: Selection, options: FitOptions, deadline: Deadline) -> Fit:
    if options.by_significance:
        deadline.allow(selection.run, 0.7)
    best = selection.best
    if not options.by_significance and isinstance(best.shape, Bump) and best.shape.widths > 1:
        best = deadline.allow(partial(recast, best, best.shape, best.components), 0.5) or best
    precision, steps = (FINE, 300) if len(best) <= 30 else (1e-4 * len(best), 40)
    final = deadline.allow(lambda: refit(best, precision, steps), 0.5)
    return pinned_at_nyquist(best if final is None else final)


def _fit_one(measurement: Measurement, options: FitOptions, given: Circumstances) -> Outcome:
    given.announce("setting up the penalised problem")
    if measurement.y.ndim == 2 and start.needs_compiled_loops(measurement.y.size, given.frames):
        compilation.watch()
    spikes = start.find_spikes(measurement, options)
    problem = given.deadline.allow(
        lambda: start.penalised_problem(measurement, options, spikes, given)
    )
    if problem is None:
        raise start.SolverFailed("the time ran out before the problem was set up; raise --timeout")
    problem = start.with_what_it_needs(problem, given.frames)
    kernel = measured_kernel(problem)
    setting = _setting(kernel, measurement, options, spikes)
    given.announce("solving the penalised problem")
    result, optimisation = start.solve(problem, options, given.deadline)
    merged, amplitudes = lines_of(problem, result.measure)
    lines = kept = setting.shape.from_atoms(Measure(merged.points, amplitudes))

    given.announce("refitting, and testing each component")
    if options.by_significance:
        kept = lines[np.argsort(-np.abs(amplitudes))[: capacity(Fit.start(setting, lines[:0]))]]
    has_weights = measurement.sigma is not None or setting.data.are_counts
    shapes = shapes_like(setting.shape)
    selection = Selection(
        first := Fit.start(setting, kept),
        _degrees(kernel, options),
        shapes=[shape for shape in shapes if options.shape in (None, shape.name)],
        may_smooth=options.background == "default" and isinstance(setting.shape, Bump),
        may_reweigh=options.model != "sinusoids" and not has_weights,
        may_free_widths=given.frames == 1 and not are_mostly_dips(first),
    )
    fit = _estimate(selection, options, given.deadline)

    given.announce("judging the fit")
    excess = np.maximum(scan(fit).excess(fit.components), 2 * skirts(fit))
    weights = merged.weights
    if options.by_significance:
        weights = penalised_weights(fit, lines, weights)
    rows = Rows(fit, table_of(fit, weights, excess), excess)
    found = doubts(rows, selection, measurement, options, given, spikes)
    found += unfinished(rows, selection, optimisation, options)
    table = rows.table | {"doubt": labelled(np.full(len(fit), ""), found)}
    order = np.argsort(-np.abs(table["amplitude"]), kind="stable")
    settings = {name: text for name, text in kernel.model.settings.items() if name != "warning"}
    return Outcome(
        {name: column[order] for name, column in table.items()},
        kernel.model.columns(result.measure.points) | {"weight": result.measure.weights},
        [doubt.warning for doubt in found],
        settings | choices(fit, selection, options, excess),
        optimisation,
        measurement,
        fit,
        result,
    )
