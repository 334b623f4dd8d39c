"""Other explanations than the one asked for: another sign, shape or width that fits better."""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from harness.fitting.diagnosis.rows import Doubt, Rows
from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.evidence import advantage, advantage_of_form, evidence
from harness.fitting.estimation.exchange import exchanged, refitted
from harness.fitting.estimation.forms import in_other_shapes, on_a_smooth_background, shapes_like
from harness.fitting.estimation.knots import closest_knots
from harness.fitting.estimation.mixture import Fit, Setting
from harness.fitting.estimation.refit import refit
from harness.fitting.estimation.scans import scan
from harness.fitting.estimation.selection import Selection
from harness.fitting.estimation.shapes import Exponential, Stretched, Wave
from harness.fitting.request import FitOptions
from problems.measured.models import Decays

MARGIN = 8.0  # in twice the log-likelihood, beyond the price of the further unknowns
MANY_DECAYS = 4
SLOW = 8.0  # cycles over the span
MAX_COMPONENTS, MAX_SAMPLES = 30, 70_000  # beyond these, a second search takes too long


def _is_affordable(fit: Fit) -> bool:
    return len(fit) <= MAX_COMPONENTS and len(fit.data.y) <= MAX_SAMPLES


def _simplified(start: Fit, selection: Selection) -> Fit:
    return selection.changes.with_best_background(refit(selection.changes.pruned(refit(start))))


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


def _signed_starts(fit: Fit, selection: Selection) -> Iterator[Fit]:
    """The fit, and its bare background, with negative components allowed, if they leave a dip."""
    setting, threshold = _signed(fit.setting), fit.shape.threshold(fit.components)
    stiff = replace(setting, degree=next(iter(selection.degrees), 1), spline=None)
    for start in (with_any_sign(fit), Fit.start(stiff, fit.components[:0])):
        found = scan(start)
        if len(found.gains) and found.gains[0] > threshold and found.candidates[0, 0] < 0:
            yield start
    if not setting.spline or not isinstance(fit.shape, Bump):
        return
    # A smooth background sinks into a dip, and peaks then make its shoulders.
    found = scan(Fit.start(replace(setting, spline=None), fit.components))
    is_narrow = fit.shape.resolution(found.candidates) < closest_knots(fit) / 2
    for dip in found.candidates[is_narrow & (found.candidates[:, 0] < 0)][:2]:
        both = Fit.start(setting, np.vstack([fit.components, dip]))
        start = on_a_smooth_background(both, selection.changes)
        if advantage(start, fit) > 0:
            yield start


def wrong_sign(rows: Rows, selection: Selection) -> Iterator[Doubt]:
    fit, touched = rows.fit, None
    if fit.shape.signed:
        return
    is_decay = isinstance(fit.shape, Exponential)
    if is_decay or _is_affordable(fit):
        for start in (_decay_starts if is_decay else _signed_starts)(fit, selection):
            rival = Selection(start, selection.degrees).run()
            if (rival.components[:, 0] < 0).any() and advantage(rival, fit) > MARGIN:
                touched = rows.moved_by(rival) | is_decay
                break
    elif are_mostly_dips(fit):
        touched = np.ones(len(fit), dtype=bool)
    if touched is not None:
        yield Doubt(
            "the data have the wrong sign: negative components, as for "
            f"{'a rise' if is_decay else 'dips'}, fit better; try --signed",
            "sign",
            touched,
        )


def wrong_shape(rows: Rows, selection: Selection, options: FitOptions) -> Iterator[Doubt]:
    """Where the data were not asked."""
    fit = rows.fit
    if not len(fit) or (options.by_significance and not options.shape):
        return
    search = Selection(fit, selection.degrees, shapes_like(fit.shape), may_free_widths=False)
    starts = in_other_shapes(fit, search.shapes, search.changes)
    rivals = [search.settled(start) if _is_affordable(fit) else start for start in starts]
    best = max(rivals, key=lambda rival: advantage(rival, fit), default=fit)
    is_better = len(best) < len(fit) or evidence(best, fit) > MARGIN  # and not merely simpler
    if type(best.shape) is not type(fit.shape) and is_better and advantage(best, fit) > MARGIN:
        assert isinstance(best.shape, Bump)
        warning = f"another shape fits better; try --shape {best.shape.name}"
        yield Doubt(warning, "shape", rows.moved_by(best))


def wrong_width(rows: Rows, selection: Selection) -> Iterator[Doubt]:
    fit = rows.fit
    if fit.setting.widths != "given" or not len(fit) or not isinstance(fit.shape, Bump):
        return
    start = fit.under(widths="shared")
    rival = _simplified(start, selection) if _is_affordable(fit) else refit(start, steps=3)
    if len(rival) and advantage(rival, fit) > MARGIN:
        width = np.exp(rival.components[0, fit.shape.first_width])
        yield Doubt(
            f"a width of {width:.4g} fits better than the one given; check or leave out --width",
            "width",
            rows.moved_by(rival),
        )


def wrong_background(rows: Rows, options: FitOptions) -> Iterator[Doubt]:
    """Where a degree was given; what it leaves could otherwise pass for correlated noise."""
    fit, degree = rows.fit, rows.fit.setting.degree
    if options.background in ("default", "smooth") or fit.freedom < 8:
        return
    more = 1 if isinstance(fit.shape, Exponential) else 3
    rival = refitted(fit.under(degree=more + (-1 if degree is None else degree)))
    if advantage_of_form(rival, fit) > MARGIN:
        warning = "a background of a higher degree fits better; try leaving out --background"
        yield Doubt(warning, "background", rows.moved_by(rival))


def drift(rows: Rows, selection: Selection) -> Iterator[Doubt]:
    """A few slow sinusoids fit any drift or jump."""
    fit = rows.fit
    if not isinstance(fit.shape, Wave) or fit.setting.spline or not _is_affordable(fit):
        return
    is_slow = fit.components[:, 2] * fit.shape.model.samples.span < SLOW
    if not is_slow.any() or fit.freedom < 20:
        return
    rest = Fit.start(fit.setting, fit.components[~is_slow])
    if advantage(on_a_smooth_background(rest, selection.changes), fit) > -MARGIN:
        yield Doubt(
            f"a drift or a jump fits as well as the slow lines ({rows.named(is_slow)}); if that is "
            "what it is, give --background smooth",
            "slow",
            is_slow,
        )


def spread_of_rates(fit: Fit) -> Iterator[Doubt]:
    """A few decays fit any spread of rates, and one on an offset fits a narrow one."""
    model, (amplitudes, places) = fit.shape.model, fit.components.T[:2]
    if not isinstance(model, Decays) or not len(fit):
        return
    is_spread = len(fit) >= MANY_DECAYS
    if not is_spread and abs(np.sign(amplitudes).sum()) == len(fit):
        one = np.array([[amplitudes.sum(), np.average(places, weights=amplitudes), 0.7]])
        setting = replace(fit.setting, shape=Stretched(model), widths="shared")
        rival = refit(Fit.start(setting, one), steps=60)
        # With its one more unknown, it must beat a single decay; and it has fewer than two.
        is_spread = evidence(rival, fit) > (
            MARGIN if len(fit) == 1 else -chdtri(2 * len(fit) - 3, 0.01)
        )
    if is_spread:
        yield Doubt(
            "a continuous spread of rates, such as a stretched exponential, fits as well; take the "
            "decays as a description of the curve, and not as separate processes",
            "spread",
            True,
        )
