"""The global start of a fit: the penalised problem, solved and certified."""

import math
from dataclasses import dataclass, replace

import numpy as np

import algorithms
from algorithms.running.driver import Result, Run, Status, under_rounding
from algorithms.running.solving import resume_until_certified
from harness.fitting.deadline import Deadline
from harness.fitting.estimation.bumps import Gaussian
from harness.fitting.estimation.mixture import Fit, Setting
from harness.fitting.estimation.noise import lone_spikes
from harness.fitting.estimation.observations import Observations
from harness.fitting.estimation.scans import scan
from harness.fitting.request import FitOptions, Measurement
from harness.presentation import numbers
from harness.presentation.terminal import describe
from problems import InputError, Problem, from_arrays
from problems.arrays import Array, Mask
from problems.constants import kernel_bounds
from problems.measured.components import measured_kernel
from problems.measured.estimates import NoWidth
from problems.measured.models import Peaks, Spots

SOLVER_SHARE, CERTIFICATE_SHARE = 0.4, 0.3  # of the time that is left
FALLBACK_WIDTH = 2.0  # in samples


class SolverFailed(Exception):
    """The algorithm raised or yielded an invalid measure, or the time ran out before any answer."""


@dataclass(frozen=True)
class Optimisation:
    """The verdict on the penalised problem. Without a certificate, the gap is None."""

    status: Status
    gap: float | None
    certificate: str | None
    tol: float
    alpha: float
    atoms: int
    seconds: float
    message: str

    def __str__(self) -> str:
        gap = "no time was left for a certificate"
        if self.gap is not None:
            gap = f"gap {numbers.small(self.gap)} ({self.certificate})"
        return (
            f"{self.status}: {gap}, tolerance {numbers.small(self.tol)}, "
            f"{numbers.plural(self.atoms, 'atom')}, {numbers.duration(self.seconds)}"
        )


def find_spikes(measurement: Measurement, options: FitOptions) -> Mask:
    """Lone spikes, which no component can be unless the user says that they are so narrow."""
    y, spikes = measurement.y, np.zeros(measurement.y.shape, dtype=bool)
    if not options.by_significance or options.model == "sinusoids" or min(y.shape, default=0) < 8:
        return spikes
    if y.ndim == 2:
        if np.isfinite(y).any() and (options.width or 1) >= 0.6:
            spikes = lone_spikes(np.where(np.isfinite(y), y, np.nanmedian(y)))
        return spikes
    x = np.arange(float(len(y))) if measurement.x is None else measurement.x
    order, sigma = np.argsort(x, kind="stable"), measurement.sigma
    if (options.width or np.inf) >= 0.6 * np.median(np.diff(x[order])):
        spikes[order] = lone_spikes(y[order], None if sigma is None else sigma[order])
    return spikes


def _without(measurement: Measurement, spikes: Mask) -> Array:
    y, x = measurement.y, measurement.x
    if y.ndim == 2 or not spikes.any():
        return np.where(spikes, np.nan, y)
    x = np.arange(float(len(y))) if x is None else x
    order = np.argsort(x[~spikes])
    return np.where(spikes, np.interp(x, x[~spikes][order], y[~spikes][order]), y)


def _over_correlated_noise(problem: Problem) -> Problem:
    """The default alpha is for white noise. Under any other, it would fill the data with atoms."""
    kernel = measured_kernel(problem)
    model = kernel.model
    if not isinstance(model, Peaks | Spots):
        return problem
    shape, y = Gaussian(model, not model.nonnegative), model.samples.y.ravel()
    grid = model.samples.y.shape if shape.dimension == 2 else None
    weights = np.broadcast_to(kernel.weights, y.shape) ** 2
    data = Observations(shape.places(), y, weights, False, 0.0, grid)
    probe = shape.at(np.ones(1), problem.domain.lower[None], model.width)
    empty = Fit.start(Setting(shape, data, kernel.degree, "given"), probe[:0])
    if (excess := scan(empty).excess(probe)[0]) == 1:
        return problem
    size, _ = kernel_bounds(problem.kernel, problem.domain.sample(16, np.random.default_rng(0)))
    alpha = float(f"{size * math.sqrt(excess * empty.variance * shape.threshold(probe)):.6g}")
    if alpha <= problem.alpha:
        return problem
    model.settings["alpha"] = f"{alpha:.6g} (over noise that is correlated, or a rough background)"
    return replace(problem, alpha=alpha)


def penalised_problem(measurement: Measurement, options: FitOptions, spikes: Mask) -> Problem:
    def build(width: float | None) -> Problem:
        return from_arrays(
            options.model,
            _without(measurement, spikes),
            x=measurement.x,
            sigma=measurement.sigma,
            range=options.range,
            window=options.window,
            width=width,
            background=options.background,
            signed=options.signed,
            alpha=options.alpha,
            alpha_ratio=options.alpha_ratio,
        )

    if not options.by_significance:
        return build(options.width)
    try:
        problem = build(options.width)
    except NoWidth:
        x = measurement.x
        problem = build(
            FALLBACK_WIDTH * (1 if x is None else float(np.median(np.diff(np.unique(x)))))
        )
    return _over_correlated_noise(problem)


def solve(problem: Problem, options: FitOptions, deadline: Deadline) -> tuple[Result, Optimisation]:
    """Out of time, the last iterate stands."""
    method, tol = options.algorithm, options.tol or problem.tolerance
    run = Run(problem, algorithms.get(method) if isinstance(method, str) else method, tol)
    trace, is_finished = [], False
    try:
        with deadline.cut_off(SOLVER_SHARE):
            for step in run:
                trace.append(step)
            is_finished = True
    except Exception as error:
        raise SolverFailed(f"the algorithm failed: {describe(error)}") from error
    if run.ending == "unsupported":
        raise InputError(f"the algorithm does not apply to this problem: {run.message}")
    ending = run.ending if is_finished else "timeout"
    result = Result(problem, run.measure, tol, run.seconds, tuple(trace), ending)
    verdict = Optimisation(
        "timeout", None, None, tol, problem.alpha, len(run.measure), run.seconds, ""
    )
    with deadline.cut_off(CERTIFICATE_SHARE):
        verdict = _certified(result)
        if ending == "claimed" and (resumed := resume_until_certified(result)) is not result:
            result, verdict = resumed, _certified(resumed)
    return result, verdict


def _certified(result: Result) -> Optimisation:
    certificate = result.certificate
    return Optimisation(
        result.status,
        certificate.gap,
        certificate.kind,
        result.tol,
        result.problem.alpha,
        len(result.measure),
        result.seconds,
        under_rounding(result.tol, certificate.rounding),
    )
