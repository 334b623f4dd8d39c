"""What a fit may have missed, though its own tests are passed."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from harness.fitting.diagnosis.rivals import with_any_sign
from harness.fitting.diagnosis.rows import Doubt, Rows
from harness.fitting.estimation.beyond import Rival
from harness.fitting.estimation.evidence import evidence
from harness.fitting.estimation.exchange import exchanged, index_of, is_small
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.noise import is_rounding, neighbour_correlation
from harness.fitting.estimation.refit import covariances
from harness.fitting.estimation.scans import scan
from harness.fitting.estimation.shapes import Wave
from harness.fitting.request import FitOptions
from harness.presentation.numbers import plural
from problems.arrays import TINY, Array

LEAST_FREEDOM, AMPLE_FREEDOM = 6, 20
SUSPECT_FALL = 3.0  # of the sum of squares; noise does that once in 100 at 10 degrees of freedom
EMPTY_ALARMS = (0.002, 0.05)  # the second is for few samples, where a strict test sees nothing
HARMONIC = 9.2  # in twice the log-likelihood; 1% for two unknowns


def outside_the_range(rivals: list[Rival], options: FitOptions, listed: Array) -> Iterator[Doubt]:
    """A tie is for the user to settle, and a --range has done so."""
    if not rivals or (options.range and not rivals[0].is_better):
        return
    frequency, instead, is_better = rivals[0]
    claim = "is significant too"
    if instead is not None:
        claim = f"fits {'better than' if is_better else 'about as well as'} its alias {instead:.6g}"
    cure = "widen --range, or leave it out" if options.range else "choose with --range"
    # A line that is left out has its echoes anywhere.
    rows = any(r.instead is None for r in rivals) | np.isin(
        listed, [r.instead or 0 for r in rivals]
    )
    yield Doubt(f"the frequency {frequency:.6g}, outside the range, {claim}; {cure}", "alias", rows)


def structure_without_components(fit: Fit, options: FitOptions) -> Iterator[Doubt]:
    if len(fit) or fit.data.grid or not options.by_significance or is_rounding(fit):
        return
    degree, most = fit.setting.degree or 0, max(fit.data.count - 3, 0)
    line = fit.under(degree=min(degree, 1)) if options.background == "default" else fit
    bent = fit.under(degree=max(min((line.setting.degree or 0) + 3, most), degree))
    alarms = EMPTY_ALARMS[fit.freedom < AMPLE_FREEDOM]
    if evidence(bent, line) > chdtri(3, alarms) or neighbour_correlation(fit, alarms)[1]:
        yield Doubt(
            "no component is significant, but the data are not plain noise: they rise or bend in "
            "a way that this model does not hold; look at the figure"
        )


def too_few_samples(fit: Fit) -> Iterator[Doubt]:
    if fit.freedom >= AMPLE_FREEDOM or fit.data.grid or is_rounding(fit):
        return
    if fit.freedom < LEAST_FREEDOM:
        yield Doubt(
            f"{fit.data.count} samples are too few to check a fit of "
            f"{plural(fit.data.count - fit.freedom, 'unknown')}; only more samples can help",
            "few samples",
            True,
        )
        return
    signed = with_any_sign(fit)
    richer = [
        exchanged(one, [], c[None]) for one in (fit, signed) for c in scan(one).candidates[:3]
    ]
    for index, component in enumerate(fit.components):
        richer.append(exchanged(fit, [index], fit.shape.halves(component, np.ones(1))))
    least = min((other.deviance for other in richer), default=math.inf)
    if (fall := fit.deviance / (least + TINY)) > SUSPECT_FALL:
        yield Doubt(
            f"one more component divides the sum of squares by {fall:.2g}, but these samples are "
            "too few to tell if it is real; the values may be off by more than their errors",
            "few samples",
            True,
        )


def harmonics(rows: Rows) -> Iterator[Doubt]:
    """As of an eccentric orbit: one that is too weak to be listed can still pull the frequency."""
    fit, excess = rows.fit, float(rows.excess.max(initial=1.0))
    if not isinstance(fit.shape, Wave) or not is_small(fit):
        return
    errors = np.sqrt(covariances(fit)[:, 2, 2] * fit.variance * excess)
    for index in np.argsort(-np.hypot(*fit.components.T[:2]))[:3]:
        line, overtone = fit.components[index], fit.components[index] * [0, 0, 2]
        is_taken = len(fit.shape.near(fit.components, overtone[None], fit.shape.unresolved))
        if is_taken or overtone[2] > fit.shape.upper[2]:
            continue
        other = exchanged(fit, [], overtone[None])
        moved, kept = index_of(other, line), index_of(other, overtone)
        if moved is None or kept is None or evidence(other, fit) < HARMONIC * excess:
            continue
        if abs(other.components[moved, 2] - line[2]) > errors[index]:
            yield Doubt(
                f"a weak harmonic moves the frequency {line[2]:.6g} to "
                f"{other.components[moved, 2]:.6g}, by more than its error; the signal may be "
                "periodic and no sinusoid",
                "harmonic",
                rows.only(int(index)),
            )
