"""One curve or image, from samples to certified atoms, to components, to a verdict."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from algorithms import Result
from harness.fitting import start
from harness.fitting.deadline import Deadline
from harness.fitting.diagnosis import components as doubts
from harness.fitting.diagnosis import rivals
from harness.fitting.diagnosis.residuals import Residuals
from harness.fitting.estimation.bumps import PEAK_SHAPES, Bump
from harness.fitting.estimation.mixture import Fit, Setting
from harness.fitting.estimation.observations import Observations, rounding_variance
from harness.fitting.estimation.refit import FINE, covariances, refit, standard_errors
from harness.fitting.estimation.scans import scan
from harness.fitting.estimation.selection import Selection, capacity
from harness.fitting.estimation.shapes import FALSE_ALARMS, Exponential, Shape, Wave
from harness.fitting.request import FitOptions, Measurement
from problems import InputError, Measure
from problems.arrays import TINY, Array, Mask
from problems.measured.building import MeasuredKernel, highest_degree
from problems.measured.components import lines_of, measured_kernel
from problems.measured.models import Decays, Peaks, Sinusoids, Spots

HIGHEST_DEGREES = {"sinusoids": 3, "peaks": 6, "decays": 0, "spots": 4}


@dataclass(frozen=True)
class Outcome:
    """`columns` are those of components.csv. `fit` and `result` are of the first frame of a stack."""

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


def _silently(stage: str) -> None:
    pass


@dataclass(frozen=True)
class Circumstances:
    """`announce` is told each stage. Among `frames`, the width is common, and alarms are shared."""

    deadline: Deadline = field(default_factory=Deadline)
    announce: Callable[[str], None] = _silently
    frames: int = 1


def _shape(kernel: MeasuredKernel, options: FitOptions) -> Shape:
    model = kernel.model
    if isinstance(model, Sinusoids):
        return Wave(model)
    if isinstance(model, Decays):
        return Exponential(model, options.signed)
    assert isinstance(model, Peaks | Spots)
    return PEAK_SHAPES[options.shape or "gaussian"](model, options.signed)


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
    if options.background != "default" or not options.by_significance:
        return [kernel.degree]
    samples = kernel.model.samples
    highest = min(
        HIGHEST_DEGREES[options.model], highest_degree(samples), max(samples.y.size // 8, 1)
    )
    return [*([None] if options.model == "decays" else []), *range(highest + 1)]


def _weights(fit: Fit, lines: Array, penalised: Array) -> Array:
    """The penalised weight of the lines that each component took over."""
    if not len(fit) or not len(lines):
        return np.zeros(len(fit))
    places = slice(fit.shape.linear, fit.shape.first_width)
    distances, owners = KDTree(fit.components[:, places]).query(lines[:, places])
    is_near = distances < 3 * fit.shape.resolution(fit.components)[owners]
    return np.bincount(owners[is_near], penalised[is_near], len(fit)).astype(float)


def _table(fit: Fit, weights: Array, excess: Array) -> dict[str, Array]:
    """In the fit's own order."""
    variance = max(fit.scatter, fit.data.least_variance if fit.data.are_counts else 0.0)
    reported, errors = fit.shape.reported(fit.components), standard_errors(fit, covariances(fit))
    errors = {f"{name}_error": np.sqrt(variance * excess) * error for name, error in errors.items()}
    names = list(reported)
    places = {name: reported[name] for name in names[: names.index("amplitude")]}
    snr = np.abs(reported["amplitude"]) / np.maximum(errors["amplitude_error"], math.sqrt(TINY))
    return places | {"weight": weights} | reported | errors | {"snr": snr}


def _described(fit: Fit, selection: Selection, options: FitOptions) -> dict[str, str]:
    """The choices that the refit made, in place of those of the start."""
    chosen, degree = (
        " (chosen by the data)" if len(selection.degrees) > 1 else "",
        fit.setting.degree,
    )
    settings = {
        "background": ("none" if degree is None else f"polynomial of degree {degree}") + chosen
    }
    if isinstance(fit.shape, Bump) and not options.width:
        widths = np.exp(fit.components[:, fit.shape.first_width])
        settings["width"] = "any that the samples resolve"
        if len(fit):
            is_shared = fit.setting.widths == "shared"
            settings["width"] = (
                f"{widths[0]:.5g} for all (fitted)" if is_shared else "one for each (fitted)"
            )
    if options.model == "peaks":
        settings["shape"] = options.shape or "gaussian"
    scale = math.sqrt(fit.scatter)
    if fit.data.are_counts:
        settings["noise"] = f"Poisson; the residual is {scale:.3g} times that"
    elif selection.is_reweighted:
        top = scale / math.sqrt(fit.data.weights[fit.data.weights > 0].min())
        settings["noise"] = f"it grows with the signal, from {scale:.3g} to {top:.3g}; weighted so"
    elif fit.data.grid is None and fit.shape.model.samples.weights is not None:
        settings["noise"] = f"the residual is {scale:.3g} times the given errors"
    else:
        settings["noise"] = f"{scale:.3g}, from the residual"
    settings["listed"] = "what alpha keeps"
    if options.by_significance:
        settings["listed"] = f"what is significant, at a false-alarm rate of {FALSE_ALARMS:.1%}"
    return settings


def _advice(fit: Fit, options: FitOptions) -> str:
    """What can help against structure in the residual."""
    if not options.by_significance:
        return "lower alpha, or leave it out so that significance decides"
    tries = []
    if options.background != "default":
        tries.append("leaving out --background")
    if options.range and options.model != "peaks":
        tries.append("a wider --range")
    if options.width:
        tries.append("leaving out --width")
    if options.model != "spots":
        tries.append("a --window in which the model holds")
    return f"try {', or '.join(tries)}" if tries else "crop or mask the part that is not spots"


def _unfinished(
    fit: Fit, selection: Selection, solver: start.Optimisation, options: FitOptions
) -> Iterator[str]:
    if solver.status != "solved":
        cure = "raise --timeout" if solver.status == "timeout" else "try a larger --tol or alpha"
        if solver.status != "timeout" and options.algorithm != "auto":
            cure = "try --algorithm auto"
        yield f"the solver did not finish ({solver.status}); {solver.message or cure}"
    if options.by_significance and len(fit) >= capacity(fit):
        yield "there may be more components than these samples can carry; fit a narrower --range"
    elif options.by_significance and not selection.is_settled:
        yield "the search for components did not finish; raise --timeout, or give --alpha-ratio"
    elif not fit.converged:
        yield "the refit did not converge, so the values may be off by more than their errors"
    if len(selection.degrees) > 4 and fit.setting.degree == selection.degrees[-1]:
        yield (
            f"the background needs the highest degree that is tried, {fit.setting.degree}, and may "
            "be no polynomial; fit a smaller part of the data, or subtract it first"
        )


def fit_one(measurement: Measurement, options: FitOptions, given: Circumstances) -> Outcome:
    with np.errstate(all="ignore"):  # trial steps may overflow, and are then refused
        return _fit_one(measurement, options, given)


def _fit_one(measurement: Measurement, options: FitOptions, given: Circumstances) -> Outcome:
    deadline, problem = given.deadline, None
    given.announce("setting up the penalised problem")
    with deadline.cut_off():
        spikes = start.find_spikes(measurement, options)
        problem = start.penalised_problem(measurement, options, spikes)
    if problem is None:
        raise start.SolverFailed("the time ran out before the problem was set up; raise --timeout")
    kernel = measured_kernel(problem)
    setting = _setting(kernel, measurement, options, spikes)
    given.announce("solving the penalised problem")
    result, optimisation = start.solve(problem, options, deadline)
    merged, amplitudes = lines_of(problem, result.measure)
    lines = setting.shape.from_atoms(Measure(merged.points, amplitudes))

    given.announce("refitting, and testing each component")
    fit = Fit.start(setting, lines[:0])
    strongest = (
        np.argsort(-np.abs(amplitudes))[: capacity(fit)] if options.by_significance else slice(None)
    )
    may_reweigh = (
        options.model != "sinusoids" and measurement.sigma is None and not fit.data.are_counts
    )
    selection = Selection(
        Fit.start(setting, lines[strongest]),
        _degrees(kernel, options),
        may_reweigh,
        given.frames == 1,
    )
    with deadline.cut_off(0.7):
        if options.by_significance:
            selection.run()
    fit = selection.best
    with deadline.cut_off(0.5):
        fit = refit(
            fit, FINE if len(fit) <= 30 else 1e-4 * len(fit), steps=300 if len(fit) <= 30 else 40
        )

    given.announce("judging the fit")
    excess = scan(fit).excess(fit.components)
    weights = _weights(fit, lines, merged.weights) if options.by_significance else merged.weights
    table, residuals = (
        _table(fit, weights, excess),
        Residuals(fit, measurement, options, given.frames),
    )
    warnings = [*residuals.spikes(spikes), *residuals.saturation()]
    is_judged = False
    with deadline.cut_off():
        warnings += rivals.wrong_sign(fit, selection)
        warnings += rivals.wrong_shape(fit, selection)
        if given.frames == 1:
            warnings += rivals.wrong_width(fit, selection)
        warnings += doubts.aliases(fit, selection, excess)
        is_judged = True
    warnings += [
        *residuals.outliers(),
        *residuals.structure(_advice(fit, options)),
        *residuals.excess_scatter(),
        *doubts.on_bounds(fit, options),
        *doubts.unresolved(fit, options, table["snr"]),
        *doubts.crowding(fit),
        *_unfinished(fit, selection, optimisation, options),
    ]
    if not is_judged:
        warnings.append("the checks of the fit did not finish; raise --timeout")
    order = np.argsort(-np.abs(table["amplitude"]), kind="stable")
    settings = {name: text for name, text in kernel.model.settings.items() if name != "warning"}
    return Outcome(
        {name: column[order] for name, column in table.items()},
        kernel.model.columns(result.measure.points) | {"weight": result.measure.weights},
        warnings,
        settings | _described(fit, selection, options),
        optimisation,
        measurement,
        fit,
        result,
    )
