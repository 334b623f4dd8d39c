"""Other explanations than the one asked for: another sign, shape or width that fits better."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.fitting.estimation.bumps import PEAK_SHAPES, Bump, Lorentzian, Voigt
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.moves import exchanged
from harness.fitting.estimation.refit import refit
from harness.fitting.estimation.scans import scan
from harness.fitting.estimation.selection import Selection, advantage
from harness.fitting.estimation.shapes import Exponential
from problems.measured.models import Peaks

MARGIN = 8.0  # in twice the log-likelihood, beyond the price of the further unknowns
MAX_COMPONENTS, MAX_SAMPLES = 30, 70_000  # beyond these, a second search takes too long


def _is_affordable(fit: Fit) -> bool:
    return len(fit) <= MAX_COMPONENTS and len(fit.data.y) <= MAX_SAMPLES


def _simplified(start: Fit, selection: Selection) -> Fit:
    return selection.with_best_degree(refit(selection.pruned(refit(start))))


def wrong_sign(fit: Fit, selection: Selection) -> Iterator[str]:
    if fit.shape.signed:
        return
    shape = copy.copy(fit.shape)
    shape.signed, shape.least_amplitude = True, -np.inf
    shape.lower = np.append(-np.inf, shape.lower[1:])
    setting = replace(fit.setting, shape=shape)
    whole = Fit(setting, fit.components, fit.coefficients, mean=fit.mean)
    bare = Fit.start(replace(setting, degree=selection.degrees[0]), fit.components[:0])

    def leads_downwards(start: Fit) -> bool:
        found = scan(start)
        if not len(found.gains):
            return False
        if isinstance(shape, Exponential):  # a rise is so large a misfit that it hides its own gain
            return bool(found.gains[0] > 0.4 * shape.threshold(fit.components))
        return bool(found.gains[0] > shape.threshold(fit.components) and found.candidates[0, 0] < 0)

    starts = [start for start in (whole, bare) if leads_downwards(start)]
    if isinstance(shape, Exponential):
        seeded = (
            exchanged(start.under(degree=selection.degrees[-1]), [], scan(start).candidates[:1])
            for start in starts
        )
        starts = list(seeded) if whole in starts else []
    if _is_affordable(fit):
        rivals = (Selection(start, selection.degrees).run() for start in starts)
        is_better = any(
            (rival.components[:, 0] < 0).any() and advantage(rival, fit) > MARGIN
            for rival in rivals
        )
    else:
        is_better = len(starts) == 2
    if is_better:
        kind = "a rise" if isinstance(shape, Exponential) else "dips"
        yield f"the data have the wrong sign: negative components, as for {kind}, fit better; try --signed"


def wrong_shape(fit: Fit, selection: Selection) -> Iterator[str]:
    shape = fit.shape
    if not (isinstance(shape, Bump) and isinstance(shape.model, Peaks) and shape.widths == 1):
        return
    if not len(fit) or not _is_affordable(fit):
        return
    voigt, widths = Voigt(shape.model, shape.signed), shape.resolution(fit.components)
    sigma, gamma = (
        (0.3 * widths, 0.9 * widths) if isinstance(shape, Lorentzian) else (widths, 0.05 * widths)
    )
    components = np.column_stack([fit.components[:, :2], np.log(sigma), gamma])
    start = Fit.start(
        replace(fit.setting, shape=voigt), np.clip(components, voigt.lower, voigt.upper)
    )
    rival = _simplified(
        start.under(widths="each" if fit.setting.widths == "each" else "shared"), selection
    )
    if len(rival) and advantage(rival, fit) > MARGIN:
        share = float(np.median(rival.components[:, 3] / np.exp(rival.components[:, 2])))
        name = "lorentzian" if share > 4 else "gaussian" if share < 0.02 else "voigt"
        if not isinstance(shape, PEAK_SHAPES[name]):
            yield f"another line shape fits better; try --shape {name}"


def wrong_width(fit: Fit, selection: Selection) -> Iterator[str]:
    if fit.setting.widths != "given" or not len(fit) or not isinstance(fit.shape, Bump):
        return
    start = fit.under(widths="shared")
    rival = _simplified(start, selection) if _is_affordable(fit) else refit(start, steps=3)
    if len(rival) and advantage(rival, fit) > MARGIN:
        width = np.exp(rival.components[0, fit.shape.first_width])
        yield f"a width of {width:.4g} fits better than the one given; leave out --width, or check it"
