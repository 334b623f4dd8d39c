"""Which of two fits the data prefer, and how many components they can carry."""

import math

import numpy as np
from scipy.special import chdtri

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Fit

NUISANCE_ALARMS = 0.01  # the chance that noise raises the degree, or frees the widths
DENSE_ENTRIES, MAX_DENSE_COMPONENTS = 2 * 10**7, 300


def evidence(fit: Fit, other: Fit) -> float:
    """Twice the log-likelihood ratio of `fit` to `other`, with the noise read from the better."""
    better = min(fit, other, key=lambda one: one.deviance)
    freedom, gain = max(better.freedom, 1), other.deviance - fit.deviance
    return math.copysign(freedom * math.log1p(abs(gain) / (freedom * better.variance)), gain)


def _critical(unknowns: int) -> float:
    return float(chdtri(unknowns, NUISANCE_ALARMS)) if unknowns > 0 else 0.0


def _price(fit: Fit, threshold: float) -> float:
    """What a fit must have gained to be worth its unknowns."""
    widths = fit.shape.widths * (len(fit) if fit.setting.widths == "each" else min(len(fit), 1))
    degree = -1 if fit.setting.degree is None else fit.setting.degree
    terms = [k + 1 if fit.shape.dimension == 2 else 1 for k in range(degree + 1)]
    free_widths = (
        _critical(1) + _critical(widths - 1) if widths and fit.setting.widths != "given" else 0.0
    )
    return len(fit) * threshold + free_widths + sum(map(_critical, terms))


def advantage(fit: Fit, other: Fit, excess: float = 1.0) -> float:
    """Above 0 where the data prefer `fit`, beyond what its further unknowns explain."""
    threshold = max(one.shape.threshold(one.components) for one in (fit, other))
    return evidence(fit, other) / excess - _price(fit, threshold) + _price(other, threshold)


def capacity(fit: Fit) -> int:
    """The most components that the samples can carry, and that memory can."""
    spare = fit.data.count - len(fit.coefficients) - fit.shape.widths - 2
    most = spare // len(fit.setting.columns[0])
    if isinstance(fit.shape, Bump) and fit.shape.reach < np.inf:
        return min(most, max(fit.data.count // 6, 2))
    return min(most, MAX_DENSE_COMPONENTS, max(DENSE_ENTRIES // len(fit.data.y), 10))
