"""Where a smooth background needs knots and steps: too many are fitted, and then thinned."""

import itertools
import math

import numpy as np

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.evidence import KNOT_PRICE, STEP_PRICE, advantage
from harness.fitting.estimation.exchange import is_small, refitted
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.noise import bulk_excess
from harness.fitting.estimation.refit import background_covariance, refit, strengths
from harness.fitting.estimation.splines import DEGREE, NO_STEPS, Spline
from problems.arrays import EPSILON, TINY, Array

STIFFNESS = 5.0  # in widths; with knots so far apart, a spline cannot stand for a component
FIRST_PIECES, MAX_KNOTS, MAX_ENTRIES = 48, 300, 2 * 10**7
GRADING = 1.3  # towards an end of the data, each piece is so much shorter than the last
MAX_STEPS, STEP_STRENGTH = 20, 10.0  # steps are tried under the components of that many errors
JUMP = 7.0  # times the median difference of neighbours, which is 4.7 sigma of that
IMAGE_PIECES = (1, 2, 3, 4, 6, 8, 11)


def closest_knots(fit: Fit) -> float:
    """The least distance between knots, away from the ends."""
    shape = fit.shape
    if not isinstance(shape, Bump):  # a period of the slowest line
        return 1 / max(float(shape.lower[-1]), 12 / shape.model.samples.span)
    widths, strength = shape.resolution(fit.components), strengths(fit)
    narrow = np.quantile(widths[strength > 5], 0.25) if (strength > 5).any() else shape.model.width
    if len(fit):  # among others that stand for the background, even the highest can look weak
        narrow = min(narrow, max(widths[np.abs(fit.components[:, 0]).argmax()], shape.model.width))
    return STIFFNESS * max(float(narrow), shape.spacing)


def _more_knots(x: Array, knots: Array, closest: float) -> Array:
    """They crowd towards the ends, where a power law or a threshold is steep."""
    span, found = x[-1], []
    for low, high in itertools.pairwise([0, *knots, span]):
        pieces = min((high - low) // closest, max(3, FIRST_PIECES * (high - low) // span))
        found += list(np.linspace(low, high, int(pieces) + 1)[1:-1])
    reach = min(max(closest, span / FIRST_PIECES) / (GRADING - 1), span / 3)
    for depth in reach / GRADING ** np.arange(30):
        for place in (depth, span - depth):
            if np.abs(np.append(knots, found) - place).min(initial=np.inf) > depth / 6:
                found.append(place)
    kept = list(np.searchsorted(x, [0, *knots, span]))
    room = min(MAX_KNOTS, MAX_ENTRIES // len(x), len(x) // 4) - len(knots)
    chosen = list(knots)
    for place in np.sort(found)[:: math.ceil(len(found) / room) or 1] if room > 0 else ():
        if np.abs(np.subtract(kept, sample := np.searchsorted(x, place))).min() >= 2:
            kept.append(sample)
            chosen.append(place)
    return np.sort(chosen)


def _jumps(fit: Fit) -> Array:
    """The steps that the data take between two samples, as where a detector is changed."""
    from scipy import ndimage

    # Peaks may already stand for a jump, and only the bare data show where it is.
    y, side = fit.data.y, 1
    if not isinstance(fit.shape, Bump):
        y, side = y - fit.mean + fit.background, 12
    used, x = fit.data.weights > 0, fit.shape.model.samples.x
    x, y = x[used] - x[0], y[used]
    rises = np.abs(ndimage.correlate1d(y, np.repeat([-1.0, 1.0], side), mode="nearest"))[1:]
    beside = np.maximum(np.roll(rises, side), np.roll(rises, -side))
    scores = rises / np.maximum(2.5 * beside, JUMP * np.median(rises) + TINY)
    scores *= (rises == ndimage.maximum_filter1d(rises, 2 * side + 1)) & (np.diff(x) > 0)
    jumps = np.argsort(-scores)[: min(np.sum(scores > 1), 3)]
    return np.column_stack([x[jumps] + np.diff(x)[jumps] / 2, np.diff(x)[jumps] / 10])


def _more_steps(fit: Fit, closest: float) -> Array:
    """Scattering leaves a step under a line. Two close steps could stand for a line."""
    lines: Array = NO_STEPS
    if isinstance(fit.shape, Bump):
        strength, widths = strengths(fit), fit.shape.resolution(fit.components)
        strong = np.argsort(-strength)[: min(np.sum(strength > STEP_STRENGTH), MAX_STEPS)]
        lines = np.column_stack([fit.components[:, 1], widths])[
            strong[widths[strong] < closest / 2]
        ]
    taken, steps = [0.0, fit.shape.model.samples.span], []
    # In the noise on top of a line, a rise can pass for a jump; and lines can stand for a true one.
    for place, width in [*lines[:1], *_jumps(fit), *lines[1:]]:
        if np.abs(np.subtract(taken, place)).min() > max(
            2 * width, closest * isinstance(fit.shape, Bump)
        ):
            taken.append(place)
            steps.append((place, width))
    return np.reshape(steps, (-1, 2))


def _on_a_grid(fit: Fit, pieces: int) -> Spline:
    samples = fit.shape.model.samples
    ends = np.array(samples.y.shape) - 1
    counts = np.ceil(pieces * ends / ends.max()).astype(int)
    return Spline(samples, [np.linspace(0, end, n + 1)[1:-1] for end, n in zip(ends, counts)])


def _image_pieces(fit: Fit, closest: float) -> list[int]:
    side, most = max(fit.shape.model.samples.y.shape), MAX_ENTRIES / len(fit.data.y)
    return [1, *(n for n in IMAGE_PIECES[1:] if n * closest < side and (n + DEGREE) ** 2 < most)]


def with_spline(fit: Fit, spline: Spline) -> Fit:
    return fit.under(degree=DEGREE, spline=spline)


def ample(fit: Fit, closest: float) -> Fit:
    """Under the most pliant background that cannot stand for its narrow components."""
    if fit.data.grid:
        return with_spline(fit, _on_a_grid(fit, _image_pieces(fit, closest)[-1]))
    samples = fit.shape.model.samples
    knots = fit.setting.spline.knots[0] if fit.setting.spline else np.empty(0)
    knots = _more_knots(np.unique(samples.x - samples.x[0]), knots, closest)
    if not fit.setting.spline:  # lines look weak while the background is far off
        fit = with_spline(fit, Spline(samples, [knots]))
    return with_spline(fit, Spline(samples, [knots], _more_steps(fit, closest)))


def thinned(fit: Fit, closest: float) -> Fit:
    """Of an `ample` fit: without the terms that do not gain their price."""
    return _with_fewer_pieces(fit, closest) if fit.data.grid else _with_fewer_terms(fit)


def _with_fewer_pieces(fit: Fit, closest: float) -> Fit:
    best = None
    for place, pieces in enumerate(_image_pieces(fit, closest)):
        other = with_spline(fit, _on_a_grid(fit, pieces))
        if best is None or advantage(other, best[1]) > 0:
            best = place, other
        elif place > best[0] + 1:
            break
    assert best
    return refitted(best[1])


def _with_fewer_terms(fit: Fit) -> Fit:
    spline = fit.setting.spline
    assert spline
    # In units of the errors, dropping a term is a projection; these keep twice the digits of
    # the updates of a covariance.
    variances, axes = np.linalg.eigh(background_covariance(fit) * fit.variance * bulk_excess(fit))
    errors = np.sqrt(np.maximum(variances, EPSILON * variances[-1]))
    tests, scores = spline.contrasts() @ axes * errors, fit.coefficients @ axes / errors
    (knots,), is_kept = spline.knots, np.ones(len(tests), dtype=bool)
    is_knot = np.arange(len(tests)) < len(knots)
    # Close knots can stand for the step under a line, so that is judged only once they are gone.
    offsets = np.abs(spline.steps[:, :1] - fit.components[:, 1]) / spline.steps[:, 1:]
    is_edge = (offsets.min(axis=1, initial=np.inf) > 1) | (not isinstance(fit.shape, Bump))
    full = np.where(is_knot, KNOT_PRICE, STEP_PRICE)
    for prices in (full * np.append(is_knot[: len(knots)], is_edge), full):
        while (is_open := is_kept & (prices > 0)).any():
            tests /= np.sqrt(np.vecdot(tests, tests) + TINY)[:, None]
            gains = (tests[is_open] @ scores) ** 2 / prices[is_open]
            if gains.min() >= 1:
                break
            is_kept[weakest := np.flatnonzero(is_open)[gains.argmin()]] = False
            tests[is_kept] -= np.outer(tests[is_kept] @ tests[weakest], tests[weakest])
    kept_knots, kept_steps = knots[is_kept[: len(knots)]], spline.steps[is_kept[len(knots) :]]
    return refitted(with_spline(fit, Spline(spline.samples, [kept_knots], kept_steps)))


def with_best_knots(fit: Fit) -> Fit:
    closest = closest_knots(fit)
    if fit.data.grid and fit.setting.spline:
        return thinned(fit, closest)
    return thinned(refit(ample(fit, closest), steps=8 if is_small(fit) else 2), closest)
