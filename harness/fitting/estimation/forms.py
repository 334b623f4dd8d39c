"""Fresh starts for a search among peaks or spots: in another shape, or on another background.

Where the form is wrong, several components stand for one, or for the background. Changes of one
component at a time cannot undo that.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from harness.fitting.estimation.bumps import Bump, Gaussian
from harness.fitting.estimation.changes import Changes
from harness.fitting.estimation.evidence import advantage, advantage_of_form, evidence
from harness.fitting.estimation.exchange import (
    FEW_COMPONENTS,
    around,
    is_small,
    refitted,
    without_dead,
)
from harness.fitting.estimation.knots import ample, closest_knots, thinned, with_best_knots
from harness.fitting.estimation.line_shapes import Lorentzian, Tailed, Voigt
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.ovals import Oval, stretch_of
from harness.fitting.estimation.refit import covariances, refit, strengths
from harness.fitting.estimation.scans import hints_of_pairs
from harness.fitting.estimation.shapes import Shape
from problems.arrays import Array

SHAPES: dict[str, dict[str, type[Bump]]] = {
    "peaks": {kind.name: kind for kind in (Gaussian, Lorentzian, Voigt, Tailed)},
    "spots": {kind.name: kind for kind in (Gaussian, Oval)},
}
SCREENED = 5  # among many peaks, the strongest show which shape is worth a trial
BLEND = 300.0  # the evidence for another shape that a few more Gaussians may still outweigh
MISFIT = 30.0  # in chi-square, at one spot; noise does not explain more
PAIR_WIDTH = 0.3  # the logarithm of how much wider two close spots can look than one
LEAST_STRETCH, MANY_SPOTS = 0.01, 200
MOST_PAVING = 150  # components
HOPE = 8.0  # in twice the log-likelihood; a start that is no further behind may still win


def shapes_like(shape: Shape) -> list[Bump]:
    """All that its model has, with its sign."""
    if not isinstance(shape, Bump):
        return []
    kinds = SHAPES["peaks" if shape.dimension == 1 else "spots"].values()
    return [kind(shape.model, shape.signed) for kind in kinds]


def _signal(fit: Fit) -> Array:
    return fit.mean - fit.background


def summits(fit: Fit) -> Array:
    """One component for each top of the components' sum, as high as that."""
    from scipy import ndimage

    if len(fit) < 2:
        return fit.components.copy()
    signal = _signal(fit)
    heights = np.abs(signal).reshape(fit.data.grid or -1)
    is_top = (heights == ndimage.maximum_filter(heights, 3)) & (heights > 0)
    tops, places = np.flatnonzero(is_top), slice(1, fit.shape.first_width)
    # Of the nearest components, each top is taken by the one that has most of it.
    nearest = KDTree(fit.components[:, places]).query(
        fit.data.places[:, tops].T, list(range(1, min(len(fit), 4) + 1))
    )[1]
    parameters = np.moveaxis(fit.components[nearest], 2, 0)
    (profiles,) = fit.shape.profiles(parameters, fit.data.places[:, tops, None])
    shares = np.abs(parameters[0] * profiles)
    owners, first = np.unique(nearest[np.arange(len(tops)), shares.argmax(axis=1)], True)
    components, tops = fit.components[owners], tops[first]
    is_blend = np.abs(signal[tops]) > 1.1 * np.abs(components[:, 0])
    components[is_blend, places] = fit.data.places[:, tops[is_blend]].T
    components[is_blend, 0] = signal[tops[is_blend]]
    return np.asarray(components)


def recast(fit: Fit, shape: Bump, components: Array) -> Fit:
    """Some of its components in another shape, refitted from the best of that shape's starts."""
    plain, setting = components.copy(), replace(fit.setting, shape=shape)
    if setting.widths != "given":
        plain[:, shape.first_width] = np.log(fit.shape.resolution(components))
    starts = []
    for form in shape.forms(fit.data.places, _signal(fit) - fit.setting.others):
        shaped = shape.shaped(plain, form)
        if setting.widths != "given":  # as wide as before
            shaped[:, shape.first_width] += np.log(
                fit.shape.resolution(components) / shape.resolution(shaped)
            )
        start = Fit.start(setting, np.clip(shaped, shape.lower, shape.upper)).under()
        starts.append(refit(start, steps=3))
    return refit(min(starts, key=lambda one: one.deviance), steps=12)


def _part(fit: Fit, tops: Array, chosen: Array) -> Fit:
    """The summits near some chosen ones, on their own samples, each with its own width and form."""
    near = fit.components[fit.shape.near(fit.components, chosen)]
    local = replace(around(fit, near, chosen, 2 * Gaussian.core), widths="each", own_forms=True)
    return Fit.start(local, tops[fit.shape.near(tops, chosen)])


def _look_oval(fit: Fit, oval: Bump, tops: Array) -> bool:
    """All spots together, or most of the strong ones that stand apart."""
    assert fit.data.grid
    if stretch_of(_signal(fit).reshape(fit.data.grid))[0] > 0.02 + 0.4 / math.sqrt(len(tops)):
        return True
    strong = tops[np.abs(tops[:, 0]) >= np.quantile(np.abs(tops[:, 0]), 0.3)]
    room = KDTree(tops[:, 1:3]).query(strong[:, 1:3], 2)[0][:, 1]
    singles, blends = list[bool](), list[bool]()
    # One by one: in a joint fit they share an angle, which a single blend can turn.
    for top in strong[np.argsort(-room)[: 2 * SCREENED], None]:
        part = _part(fit, tops, top)
        rounds = part.with_components(fit.components[fit.shape.near(fit.components, top)])
        ovals = recast(part, oval, part.components)
        # A blend is stretched too, but its round spots fit it far better than one oval does.
        is_blend = ovals.deviance - rounds.deviance > MISFIT * fit.variance
        (blends if is_blend else singles).append(_is_stretched(ovals))
    return bool(np.mean(singles or blends) > 0.5)


def _worth_a_trial(fit: Fit, shapes: Sequence[Bump], tops: Array) -> Sequence[Bump]:
    """Among many components each trial is slow, so a quick look comes first."""
    others = [shape for shape in shapes if type(shape) is not type(fit.shape)]
    if fit.data.grid:
        if isinstance(fit.shape, Oval):
            return [] if _is_stretched(fit) else others
        is_paving = len(tops) <= min(FEW_COMPONENTS, len(fit) / 2)  # a trial of the tops is quick
        return [oval for oval in others if is_paving or _look_oval(fit, oval, tops)]
    assert isinstance(fit.shape, Bump)
    part = _part(fit, tops, tops[np.argsort(-np.abs(tops[:, 0]))[:SCREENED]])
    usual, *rivals = (recast(part, shape, part.components) for shape in (fit.shape, *others))
    best = max(rivals, key=lambda rival: advantage(rival, usual), default=usual)
    return [shape for shape in others if shape is best.shape and advantage(best, usual) > 0]


def _is_stretched(fit: Fit) -> bool:
    return bool(np.median(np.abs(fit.components[:, 4]) - 2 * _errors(fit, 4)) > LEAST_STRETCH)


def is_paved(fit: Fit) -> bool:
    """Whether most peaks stand in tight rows, as those of one width do under a broad line."""
    if fit.data.grid or fit.setting.widths != "shared" or not 0 < len(fit) <= MOST_PAVING:
        return False
    return bool(fit.shape.has_neighbours(fit.components, 1.3, 2).mean() > 0.5)


def is_plain(fit: Fit) -> bool:
    """Whether many spots leave no bends under them, and are seldom bunched as if they were one."""
    if not isinstance(fit.shape, Bump) or not fit.data.grid or len(fit) < MANY_SPOTS:
        return False
    bends, are_bunched = hints_of_pairs(fit)[0], fit.shape.has_neighbours(fit.components, 0.7, 2)
    return bool(bends.mean() < 5 and bends.max() < 50 and are_bunched.mean() < 0.002)


def is_credible(fit: Fit) -> bool:
    """Among many spots, the typical one must call for what is fitted, and not only close pairs."""
    shape = fit.shape
    if not fit.data.grid or len(fit) < FEW_COMPONENTS:
        return True
    if isinstance(shape, Oval) and not _is_stretched(fit):
        return False
    places, sizes = fit.components[:, 1:3], fit.setting.columns[0][shape.first_width :]
    is_whole = ((places > shape.lower[1:3] + 1) & (places < shape.upper[1:3] - 1)).all(axis=1)
    for column in sizes:
        logs, errors = fit.components[:, column], _errors(fit, column)
        offsets = np.abs(logs - np.median(logs))
        is_odd = is_whole & (offsets > PAIR_WIDTH + 3 * errors)
        if np.median(offsets / (errors + 0.02)) >= 1 or is_odd.any():
            return True
    return not sizes


def _errors(fit: Fit, column: int) -> Array:
    return np.asarray(np.sqrt(covariances(fit)[:, column, column] * fit.variance))


def with_other_sharing(fit: Fit) -> Iterator[Fit]:
    """With a form for each component in place of one for all, or the reverse."""
    if fit.shape.widths > 1 and len(fit) > 1 and fit.setting.widths != "given":
        has_own = fit.setting.own_forms and fit.setting.widths == "each"
        start = without_dead(refit(fit.under(widths="each", own_forms=not has_own), steps=8))
        if advantage_of_form(start, fit) > 0 and is_credible(start):
            yield start


def in_other_shapes(fit: Fit, shapes: Sequence[Bump], changes: Changes) -> Iterator[Fit]:
    """The starts that promise most, of the fit's components and of their summits."""
    if not len(fit) or not shapes or (len(shapes) == 1 and not is_small(fit) and fit.data.grid):
        return
    tops = summits(fit)
    shapes = shapes if is_small(fit) else _worth_a_trial(fit, shapes, tops)
    for components in [tops, fit.components][int(len(tops) in (0, len(fit))) :]:
        is_fresh, ways = components is not fit.components, {fit.setting.widths}
        if fit.setting.widths != "given" and len(components) > 1:
            ways |= {"shared", "each"} if is_fresh else {"shared"}
        # Ovals that are long in either of two directions have no form in common.
        some, has_own = fit.with_components(components), fit.data.grid is not None
        starts = [
            without_dead(recast(start, shape, start.components))
            for start in (some.under(widths=way, own_forms=has_own) for way in sorted(ways))
            for shape in shapes
            if is_fresh or type(shape) is not type(fit.shape)
        ]
        if not (starts := list(filter(is_credible, starts))):
            continue
        best = max(starts, key=lambda one: advantage(one, starts[0]))
        # Summits lack the shoulders of blends, so they are only compared among themselves.
        is_new = is_fresh and type(best.shape) is not type(fit.shape)
        best = best if is_new else changes.pruned(changes.with_best_background(best))
        if is_new or advantage_of_form(best, fit) > -HOPE:
            yield best
        plain = [start for start in starts if isinstance(start.shape, Gaussian)]
        if plain and not isinstance(fit.shape, Gaussian) and evidence(fit, plain[-1]) < BLEND:
            yield plain[-1]


def on_a_smooth_background(fit: Fit, changes: Changes) -> Fit:
    """Without the components that such a background can take over."""
    closest, choices = closest_knots(fit), [fit.components]
    if isinstance(fit.shape, Bump):
        if not fit.data.grid and is_small(fit) and len(tops := summits(fit)) < len(fit):
            choices.append(tops)  # a weak line on a strong one's flank may stand for a step
        choices = [some[fit.shape.resolution(some) < closest] for some in choices]
    starts = (refitted(ample(fit.with_components(some), closest)) for some in choices)
    first, *others = (thinned(refitted(changes.pruned(start)), closest) for start in starts)
    best = max([first, *others], key=lambda one: advantage(one, first))
    if is_small(best) and best.setting.spline and len(best.setting.spline.steps):
        centred = with_best_knots(best)  # the lines have moved since their steps were placed
        best = centred if advantage(centred, best) > -HOPE / 2 else best
    if not is_small(best) or not isinstance(fit.shape, Bump) or fit.setting.widths != "each":
        return best
    # A broad component may still be the simpler account of its part.
    is_lost = np.ones(len(fit), dtype=bool)
    for component in best.components:
        is_lost &= np.abs(component - fit.components)[:, 1:].sum(axis=1) > 0.5
    for component in fit.components[is_lost & (strengths(fit) > 5)][:3]:
        other = with_best_knots(best.with_components(np.vstack([best.components, component])))
        best = other if advantage(other, best) > 0 else best
    return best


def on_a_polynomial(fit: Fit, degree: int | None, changes: Changes) -> Iterator[Fit]:
    """From that `degree` up, by itself and with a broad peak for a hump in the background."""
    plain = fit.under(degree=degree, spline=None)
    highest = fit.under(degree=changes.degrees[-1], spline=None) if fit.setting.spline else None
    if highest is not None and advantage_of_form(highest, fit) > -10 * BLEND:
        start = changes.with_best_background(refitted(plain))
        if advantage_of_form(start, fit) > -BLEND / 3:
            yield start
    if fit.data.grid or not isinstance(fit.shape, Bump) or fit.setting.widths == "given":
        return
    x, background = fit.data.places[0], fit.background
    hump = background - np.interp(x, x[[0, -1]], background[[0, -1]])
    top = int((np.abs(hump) if fit.shape.signed else hump).argmax())
    if len(fit.coefficients) > 3 and abs(hump[top]) > np.ptp(hump) / 2 and is_small(fit):
        width = np.ptp(x[hump / hump[top] > 0.6]) / 2 + fit.shape.spacing
        broad = fit.shape.at(hump[[top]], x[[top], None], width)
        both = np.vstack([fit.components, np.clip(broad, fit.shape.lower, fit.shape.upper)])
        start = refitted(plain.with_components(both).under(widths="each"))
        if advantage(start := changes.pruned(changes.with_best_background(start)), fit) > -HOPE:
            yield start
