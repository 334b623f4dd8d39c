"""Which of two fits the data prefer, and how many components they can carry."""

import math

import numpy as np
from scipy.special import chdtri

from harness.fitting.estimation.bumps import Bump, Gaussian
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.noise import FEWEST_SAMPLES, neighbour_correlation, unpredictable

NUISANCE_ALARMS = 0.01  # the chance that noise raises the degree, or frees the widths
# What these must gain in twice the log-likelihood: a knot and a step of a curve's background, a
# term of an image's, and on top of its unknowns any shape but the Gaussian or a smooth background.
KNOT_PRICE, STEP_PRICE, PIECE_PRICE, FORM_PRICE = 6.0, 10.0, 3.0, 6.0
DENSE_ENTRIES, MAX_DENSE_COMPONENTS = 2 * 10**7, 300


def evidence(fit: Fit, other: Fit) -> float:
    """Twice the log-likelihood ratio of `fit` to `other`, with the noise read from the better."""
    better = min(fit, other, key=lambda one: one.deviance)
    freedom, gain = max(better.freedom, 1), other.deviance - fit.deviance
    return math.copysign(freedom * math.log1p(abs(gain) / (freedom * better.variance)), gain)


def _critical(unknowns: int) -> float:
    return float(chdtri(unknowns, NUISANCE_ALARMS)) if unknowns > 0 else 0.0


def _background_price(fit: Fit) -> float:
    spline, degree = fit.setting.spline, fit.setting.degree
    terms = [k + 1 if fit.data.grid else 1 for k in range(0 if degree is None else degree + 1)]
    price = sum(map(_critical, terms))
    if spline is None:
        return price
    if fit.data.grid:
        return price + FORM_PRICE + PIECE_PRICE * (len(fit.coefficients) - sum(terms))
    return price + FORM_PRICE + KNOT_PRICE * len(spline.knots[0]) + STEP_PRICE * len(spline.steps)


def _price(fit: Fit, threshold: float) -> float:
    """What a fit must have gained to be worth its unknowns."""
    own, shared = fit.setting.columns
    widths = len(fit) * (len(own) - fit.shape.first_width) + len(shared) * bool(len(fit))
    is_unusual = isinstance(fit.shape, Bump) and not isinstance(fit.shape, Gaussian)
    forms = _critical(min(widths, 1)) + _critical(widths - 1) + FORM_PRICE * is_unusual
    count = len(fit)
    if isinstance(fit.shape, Bump) and len(fit.coefficients) > 3:
        count += int(fit.shape.are_broad(fit.components).sum())  # a background may do their work
    return count * threshold + forms + _background_price(fit)


def advantage(fit: Fit, other: Fit, excess: float = 1.0) -> float:
    """Above 0 where the data prefer `fit`, beyond what its further unknowns explain."""
    threshold = max(one.shape.threshold(one.components) for one in (fit, other))
    return evidence(fit, other) / excess - _price(fit, threshold) + _price(other, threshold)


def advantage_of_form(fit: Fit, other: Fit) -> float:
    """`advantage`, where correlated noise may explain what the more pliant of two curves fits."""
    plain = advantage(fit, other)
    if fit.data.grid or fit.data.count < FEWEST_SAMPLES:
        return plain
    if not any(neighbour_correlation(one, 1e-3)[1] for one in (fit, other)):
        return plain
    gain = fit.data.count * math.log(unpredictable(other) / unpredictable(fit))
    return plain - evidence(fit, other) + gain


def capacity(fit: Fit) -> int:
    """The most components that the samples can carry, and that memory can."""
    spare = fit.data.count - len(fit.coefficients) - fit.shape.widths - 2
    most = spare // len(fit.setting.columns[0])
    if isinstance(fit.shape, Bump) and fit.shape.reach < np.inf:
        return min(most, max(fit.data.count // 6, 2))
    return min(most, MAX_DENSE_COMPONENTS, max(DENSE_ENTRIES // len(fit.data.y), 10))
