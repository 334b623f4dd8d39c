"""What a fit says, in the user's terms: the table, the background, and the choices made."""

import math

import numpy as np
from scipy.spatial import KDTree

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.noise import long_run_excess
from harness.fitting.estimation.refit import background_covariance, covariances, standard_errors
from harness.fitting.estimation.selection import Selection
from harness.fitting.estimation.shapes import FALSE_ALARMS
from harness.fitting.request import FitOptions
from harness.presentation.numbers import with_error
from problems.arrays import TINY, Array, Indices

# These follow `snr`, so that the other columns have the same places for every shape.
LATER = ("lifetime", "tail", "centre", "long_width", "short_width", "angle", "background")


def penalised_weights(fit: Fit, lines: Array, penalised: Array) -> Array:
    """The penalised weight of the lines that each component took over."""
    if not len(fit) or not len(lines):
        return np.zeros(len(fit))
    places = slice(fit.shape.linear, fit.shape.first_width)
    distances, owners = KDTree(fit.components[:, places]).query(lines[:, places])
    is_near = distances < 3 * fit.shape.resolution(fit.components)[owners]
    return np.bincount(owners[is_near], penalised[is_near], len(fit)).astype(float)


def _variance(fit: Fit) -> float:
    return max(fit.scatter, fit.data.least_variance if fit.data.are_counts else 0.0)


def background_at(fit: Fit, samples: Indices) -> tuple[Array, Array]:
    """Its values and their errors."""
    basis = fit.setting.basis[:, samples]
    variances = np.vecdot(basis.T, basis.T @ background_covariance(fit))
    scale = _variance(fit) * long_run_excess(fit)
    return fit.coefficients @ basis, np.sqrt(np.maximum(scale * variances, 0))


def table_of(fit: Fit, weights: Array, excess: Array) -> dict[str, Array]:
    """In the fit's own order."""
    shape, scale = fit.shape, np.sqrt(_variance(fit) * excess)
    reported, errors = shape.reported(fit.components), standard_errors(fit, covariances(fit))
    largest = shape.largest_errors(fit.components)
    errors = {name: np.minimum(scale * errors[name], largest.get(name, np.inf)) for name in errors}
    under: Indices = np.zeros(len(fit), dtype=np.intp)
    if isinstance(shape, Bump):
        under = fit.data.nearest(fit.components[:, 1 : shape.first_width])
    reported["background"], errors["background"] = background_at(fit, under)

    def with_errors(names: list[str]) -> dict[str, Array]:
        return {n: reported[n] for n in names} | {f"{n}_error": errors[n] for n in names}

    first = [name for name in reported if name not in LATER]
    places = {name: reported[name] for name in first[: first.index("amplitude")]}
    snr = np.abs(reported["amplitude"]) / np.maximum(errors["amplitude"], math.sqrt(TINY))
    table = places | {"weight": weights} | with_errors(first) | {"snr": snr}
    return table | with_errors([name for name in LATER if name in reported])


def _levels(fit: Fit) -> dict[str, str]:
    """A constant is the `offset`; any other background is given at its ends and in the middle."""
    if not len(fit.coefficients):
        return {}
    samples = fit.data.nearest(np.linspace(fit.data.places[:, 0], fit.data.places[:, -1], 3))
    levels = [with_error(*level) for level in zip(*background_at(fit, samples))]
    if len(fit.coefficients) == 1:
        return {"offset": levels[0]}
    if fit.data.grid:
        names = ["row {}, column {}".format(*divmod(i, fit.data.grid[1])) for i in samples]
    else:
        names = [f"x = {x:.12g}" for x in fit.shape.model.samples.x[samples]]
    return {"level": "; ".join(f"{level} at {name}" for level, name in zip(levels, names))}


def _noise(fit: Fit, selection: Selection, excess: Array) -> str:
    scale = math.sqrt(fit.scatter)
    if fit.data.are_counts:
        text = f"Poisson; the residual is {scale:.3g} times that"
    elif selection.is_reweighted:
        top = scale / math.sqrt(fit.data.weights[fit.data.weights > 0].min())
        text = f"it grows with the signal, from {scale:.3g} to {top:.3g}; weighted so"
    elif fit.data.grid is None and fit.shape.model.samples.weights is not None:
        text = f"the residual is {scale:.3g} times the given errors"
    else:
        text = f"{scale:.3g}, from the residual"
    return text + ("; it is correlated, and the errors follow" if (excess != 1).any() else "")


def choices(fit: Fit, selection: Selection, options: FitOptions, excess: Array) -> dict[str, str]:
    """Those that the refit made, in place of those of the start."""
    chosen, degree = " (chosen by the data)", fit.setting.degree
    background = fit.setting.spline or (
        "none" if degree is None else f"polynomial of degree {degree}"
    )
    settings = {"background": f"{background}{chosen * (len(selection.degrees) > 1)}"} | _levels(fit)
    if isinstance(fit.shape, Bump) and not options.width:
        widths = np.exp(fit.components[:, fit.shape.first_width])
        settings["width"] = "any that the samples resolve"
        if len(fit):
            is_shared = fit.setting.widths == "shared"
            settings["width"] = (
                f"{widths[0]:.5g} for all (fitted)" if is_shared else "one for each (fitted)"
            )
    if isinstance(fit.shape, Bump):
        is_chosen = len(selection.shapes) > 1 and options.by_significance and len(fit) > 0
        settings["shape"] = fit.shape.name + chosen * is_chosen
    settings["noise"], settings["listed"] = _noise(fit, selection, excess), "what alpha keeps"
    if options.by_significance:
        settings["listed"] = f"what is significant, at a false-alarm rate of {FALSE_ALARMS:.1%}"
    return settings
