"""Other explanations than the one asked for: another sign, shape or width that fits better."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.fitting.estimation.bumps import PEAK_SHAPES, Bump, Lorentzian, Voigt
from harness.fitting.estimation.evidence import advantage
from harness.fitting.estimation.exchange import exchanged
from harness.fitting.estimation.mixture import Fit, Setting
from harness.fitting.estimation.refit import refit
from harness.fitting.estimation.scans import scan
from harness.fitting.estimation.selection import Selection
from harness.fitting.estimation.shapes import Exponential
from problems.measured.models import Peaks

MARGIN = 8.0  # in twice the log-likelihood, beyond the price of the further unknowns
MAX_COMPONENTS, MAX_SAMPLES = 30, 70_000  # beyond these, a second search takes too long


def _is_affordable(fit: Fit) -> bool:
    return len(fit) <= MAX_COMPONENTS and len(fit.data.y) <= MAX_SAMPLES


def _simplified(start: Fit, selection: Selection) -> Fit:
    return selection.changes.with_best_degree(refit(selection.changes.pruned(refit(start))))


def _signed(setting: Setting) -> Setting:
    shape = copy.copy(setting.shape)
    shape.signed, shape.least_amplitude = True, -np.inf
    shape.lower = np.append(-np.inf, shape.lower[1:])
    return replace(setting, shape=shape)


def with_any_sign(fit: Fit) -> Fit:
    return Fit(_signed(fit.setting), fit.components, fit.coefficients, mean=fit.mean)


def are_mostly_dips(fit: Fit) -> bool:
    """Whether bumps point the wrong way, so that wide ones would only pave the rest."""
    if fit.shape.signed or not isinstance(fit.shape, Bump):
        return False
    found = scan(Fit.start(_signed(fit.setting), fit.components[:0]))
    is_dip = found.candidates[:, 0] < 0
    deepest, highest = (found.gains[which].max(initial=0) for which in (is_dip, ~is_dip))
    return bool(deepest > max(4 * highest, 3 * fit.shape.threshold(fit.components)))


def _decay_starts(fit: Fit, selection: Selection) -> list[Fit]:
    """Where a search that allows rises may find a better fit."""
    whole = Fit.start(replace(_signed(fit.setting), degree=selection.degrees[-1]), fit.components)
    found, threshold = scan(whole), fit.shape.threshold(fit.components)
    # A rise is so large a misfit that it hides its own gain.
    is_worth_it = len(found.gains) and found.gains[0] > 0.2 * threshold and whole.freedom > 3
    starts = [exchanged(whole, [], found.candidates[:1])] if is_worth_it else []
    if not len(fit) and whole.freedom > 5:  # of a rise and a fall, neither helps alone
        slow, fast = np.quantile(fit.shape.model.domain.axes(2)[0], [0.3, 0.7])
        pair = np.array([[0, slow], [0, fast]])
        starts.append(exchanged(whole.under(degree=selection.degrees[0]), [], pair))
    return starts


def _signed_starts(fit: Fit, selection: Selection) -> Iterator[Fit | None]:
    """The fit, and its bare background, with negative components allowed; None if it has no dip."""
    setting, threshold = _signed(fit.setting), fit.shape.threshold(fit.components)
    bare = Fit.start(replace(setting, degree=selection.degrees[0]), fit.components[:0])
    for start in (with_any_sign(fit), bare):
        found = scan(start)
        has_dip = len(found.gains) and found.gains[0] > threshold and found.candidates[0, 0] < 0
        yield start if has_dip else None


def wrong_sign(fit: Fit, selection: Selection) -> Iterator[str]:
    if fit.shape.signed:
        return
    is_decay = isinstance(fit.shape, Exponential)
    if is_decay or _is_affordable(fit):
        starts = (_decay_starts if is_decay else _signed_starts)(fit, selection)
        rivals = (Selection(one, selection.degrees).run() for one in starts if one is not None)
        is_better = any(
            (rival.components[:, 0] < 0).any() and advantage(rival, fit) > MARGIN
            for rival in rivals
        )
    else:
        is_better = None not in _signed_starts(fit, selection) or are_mostly_dips(fit)
    if is_better:
        yield (
            "the data have the wrong sign: negative components, as for "
            f"{'a rise' if is_decay else 'dips'}, fit better; try --signed"
        )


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
        yield f"a width of {width:.4g} fits better than the one given; check or leave out --width"
