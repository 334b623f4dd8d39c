"""From arrays to a problem."""

import builtins
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import EPSILON, Array
from problems.certification.certificate import zero_threshold
from problems.checks import InputError, finite_array, real_array, require_choice, require_positive
from problems.constants import kernel_bounds
from problems.kernels.whitened import Whitened
from problems.measured.models import MODELS, Model, Options, Samples
from problems.problem import Problem

MAX_SAMPLES = 2**20
MIN_SAMPLES, MAX_DEGREE = 4, 12
RELATIVE_TOLERANCE = 1e-9
FALSE_ALARMS = 0.02  # the chance that pure noise gives a component


class NothingToFind(InputError):
    """The background alone fits the data."""


class MeasuredKernel(Whitened):
    """It carries its model, so that a solution can be put in the user's terms."""

    def __init__(self, model: Model, degree: int | None) -> None:
        none = np.empty((model.kernel.size, 0))
        background = none if degree is None else model.background(degree)
        super().__init__(model.kernel, model.samples.weights, background)
        self.model, self.degree, self.domain = model, degree, model.domain


def _image(y: ArrayLike, x: ArrayLike | None) -> Samples:
    """NaN pixels are masked."""
    pixels = real_array("y", y)
    if pixels.ndim != 2 or min(pixels.shape) < MIN_SAMPLES or x is not None:
        raise InputError(
            f"spots needs an image of at least 4 x 4 pixels and no x; y has shape {pixels.shape}"
        )
    masked = np.isnan(pixels)
    if (~masked).sum() < MIN_SAMPLES**2:
        raise InputError(f"only {(~masked).sum()} pixels are not NaN, and 16 are needed")
    pixels = finite_array("y", np.where(masked, np.median(pixels[~masked]), pixels))
    weights = (~masked).ravel().astype(float) if masked.any() else None
    return Samples(np.arange(float(len(pixels))), pixels, weights, np.arange(pixels.size))


def _series(
    y: Array, x: ArrayLike | None, sigma: ArrayLike | None, window: tuple[float, float] | None
) -> Samples:
    times = np.arange(float(y.size)) if x is None else finite_array("x", x)
    errors = np.ones(y.shape) if sigma is None else finite_array("sigma", sigma)
    if y.ndim != 1 or times.shape != y.shape or errors.shape not in (y.shape, ()):
        raise InputError(
            f"x, y and sigma must be equally long lists, "
            f"not {times.shape}, {y.shape} and {errors.shape}"
        )
    errors = np.broadcast_to(errors, y.shape)
    if (errors <= 0).any():
        raise InputError(
            f"sigma must be above 0, but it is {errors.min():g} at x = {times[errors.argmin()]:g}"
        )
    order = np.lexsort((errors, y, times))  # so that the order of the rows changes nothing
    if window:
        order = order[(window[0] <= times[order]) & (times[order] <= window[1])]
    if (distinct := len(np.unique(times[order]))) < MIN_SAMPLES:
        where = f" between {window[0]:g} and {window[1]:g}" if window else ""
        raise InputError(
            f"at least {MIN_SAMPLES} distinct values of x are needed, "
            f"and there are {distinct}{where}"
        )
    return Samples(times[order], y[order], None if sigma is None else 1 / errors[order], order)


def _interval(name: str, given: tuple[float, float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    bounds = finite_array(name, given)
    if bounds.shape != (2,) or bounds[0] >= bounds[1]:
        raise InputError(f"{name} must be a low and a higher value, not {bounds.tolist()}")
    return float(bounds[0]), float(bounds[1])


def highest_degree(samples: Samples) -> int:
    return min(MAX_DEGREE, len(np.unique(samples.x)) - 3, min(samples.y.shape) - 3)


def _degree(background: int | str | None, model: Model) -> int | None:
    degree = model.default_background if background == "default" else background
    if degree is None or degree == "none":
        return None
    most = highest_degree(model.samples)
    if isinstance(degree, bool) or degree not in builtins.range(most + 1):
        raise InputError(f"background must be none or a degree from 0 to {most}, not {degree!r}")
    return int(degree)


def _alpha_from_noise(problem: Problem, model: Model, threshold: float) -> tuple[float, str]:
    """The height that |p| is unlikely to reach anywhere if the data are noise alone."""
    noise, domain = model.noise(problem.data), problem.domain
    size, _ = kernel_bounds(problem.kernel, domain.sample(16, np.random.default_rng(0)))
    cells = max(float(np.prod(domain.width / problem.kernel.length_scale)), 1.0)
    alpha = noise * size * math.sqrt(2 * math.log(cells / FALSE_ALARMS))
    if alpha < model.least_alpha_ratio * threshold:
        least = model.least_alpha_ratio * threshold
        return least, f"the least by default; the noise is about {noise:.3g}"
    return alpha, f"from an estimated noise of {noise:.3g}"


def from_arrays(
    model: str,
    y: ArrayLike,
    *,
    x: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    range: tuple[float, float] | None = None,
    width: float | None = None,
    background: int | str | None = "default",
    signed: bool = False,
    alpha: float | None = None,
    alpha_ratio: float | None = None,
    window: tuple[float, float] | None = None,
    compiled: bool = True,
) -> Problem:
    """The problem of finding sinusoids, peaks, decays or spots in y; see docs/data.md.

    Spots use `compiled` loops, which one small image is solved sooner without.
    """
    require_choice("model", model, MODELS)
    require_positive(width=width, alpha=alpha, alpha_ratio=alpha_ratio)
    if alpha and alpha_ratio:
        raise InputError("give alpha or alpha_ratio, not both")
    given = {"sigma": sigma, "range": range, "width": width, "signed": signed or None}
    for name, value in given.items():
        if value is not None and name not in MODELS[model].options:
            raise InputError(f"the model {model} takes no {name}")
    range, window = _interval("range", range), _interval("window", window)
    if np.size(y) > MAX_SAMPLES:
        raise InputError(f"there are {np.size(y):,} samples, and the limit is {MAX_SAMPLES:,}")
    if model == "spots":
        if window:
            raise InputError("the model spots takes no window; crop the image, or mask it by NaN")
        samples = _image(y, x)
    else:
        kept = [bounds for bounds in (window, range if model == "peaks" else None) if bounds]
        common = (max(low for low, _ in kept), min(high for _, high in kept)) if kept else None
        samples = _series(finite_array("y", y), x, sigma, common)
    if not 1e-100 < (size := float(np.abs(samples.y).max()) or 1.0) < 1e100:
        raise InputError(f"y reaches {size:.3g}, whose square is out of range; rescale it")
    built = MODELS[model](samples, Options(range, width, signed, compiled))
    degree = _degree(background, built)
    built.settings["background"] = "none" if degree is None else f"polynomial of degree {degree}"

    kernel = MeasuredKernel(built, degree)
    data = kernel.whiten(samples.y.ravel())
    if np.abs(data).max() <= 1e3 * EPSILON * np.abs(samples.y.ravel() * kernel.weights).max():
        raise NothingToFind("the data are zero or pure background: there is nothing to find")
    if "signed" in built.options and not signed and -data.min() > 3 * data.max():
        built.settings["warning"] = "the data dip far more than they rise; dips need --signed"
    problem = Problem(kernel, built.domain, data, 1.0, nonnegative=built.nonnegative)
    threshold, origin = zero_threshold(problem), "given"
    if alpha is None:
        if alpha_ratio and threshold:
            alpha, origin = alpha_ratio * threshold, "from the ratio given"
        else:
            highest = threshold or float(np.abs(data).max())
            alpha, origin = _alpha_from_noise(problem, built, highest)
        alpha = float(f"{alpha:.10g}")  # the same problem on every machine
    if threshold and not 1e-30 < alpha / threshold < 1e100:
        raise InputError(
            f"alpha={alpha:g} is out of all proportion to {threshold:.3g}, which gives zero"
        )
    share = f", {alpha / threshold:.3g} of the value that gives zero" if threshold else ""
    built.settings["alpha"] = f"{alpha:.6g}{share} ({origin})"
    return replace(problem, alpha=alpha, tolerance=RELATIVE_TOLERANCE * problem.zero_objective)
