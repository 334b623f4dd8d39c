"""Components that the data do not pin down: on a bound, unresolved, aliased, or everywhere."""

import math
from collections.abc import Iterator

import numpy as np

from harness.fitting.diagnosis.rows import Doubt, Rows
from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.evidence import evidence
from harness.fitting.estimation.exchange import index_of
from harness.fitting.estimation.line_shapes import Voigt
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.selection import Selection
from harness.fitting.estimation.shapes import UNLIKE, Exponential, Wave
from harness.fitting.request import FitOptions
from problems.arrays import Mask

LEAST_SNR = 3.0
ALIAS_MARGIN = 8.0  # in twice the log-likelihood
WHOLE = 2.5  # widths on each side
FLANK = 1.5  # a separation
FLAT_TOP = 60.0  # in errors; a stronger lone pair is told from one line with a flat top
FAINT, BEND = 0.2, 0.1  # shares of an amplitude
SLOW = 40.0  # cycles over the span, times the amplitude over its error
CROWDED = 0.9  # the share of the data that the components cover


def _beyond_the_range(fit: Fit, options: FitOptions, at_low_end: bool) -> str:
    if isinstance(fit.shape, Bump):
        if options.range or options.window:
            return f"widen --{'range' if options.range else 'window'} to hold it whole"
        return "it may lie outside the data, or be part of the background"
    if not at_low_end and isinstance(fit.shape, Wave) and fit.shape.ends_at_nyquist:
        return (
            "at half the sampling rate the phase cannot be seen, so its amplitude is a least value"
        )
    if at_low_end and isinstance(fit.shape, Exponential):
        if fit.setting.degree is None:
            return "it is as good as constant: try --background 0"
        return "it is too slow to tell from a drift: try --background 1, or a lower --range"
    if isinstance(fit.shape, Exponential) and not options.range:
        return "it is faster than the samples resolve: start later with --window"
    return "try a --range that reaches further" + (
        ", or a higher --background" if at_low_end else ""
    )


def _doubt(rows: Rows, chosen: Mask, label: str, claim: str, rest: str) -> Iterator[Doubt]:
    if chosen.any():
        yield Doubt(f"{claim} ({rows.named(chosen)}){rest}", label, rows.with_neighbours(chosen))


def on_bounds(rows: Rows, options: FitOptions) -> Iterator[Doubt]:
    fit, shape, components = rows.fit, rows.fit.shape, rows.fit.components
    slack = 1e-3 * shape.step_limits(components)
    low, high = (np.abs(components - bound) <= slack for bound in (shape.lower, shape.upper))
    for is_low, held in ((True, low), (False, high)):
        chosen = np.logical_or.reduce(held[:, shape.linear : shape.first_width], axis=1)
        advice = f"; {_beyond_the_range(fit, options, is_low)}"
        yield from _doubt(rows, chosen, "edge", "a component sits on the edge of the range", advice)
    if not isinstance(shape, Bump) or fit.setting.widths == "given":
        return
    widths, extent = shape.resolution(components), shape.model.domain.width.min()
    is_narrow = low[:, shape.first_width]
    if isinstance(shape, Voigt):  # it may be a Lorentzian
        is_narrow = is_narrow & (widths < 3 * np.exp(components[:, shape.first_width]))
    advice = ", and may be an outlier; if it is real, give its --width"
    yield from _doubt(rows, is_narrow, "narrow", "a component is as narrow as one sample", advice)
    is_broad = shape.are_broad(components)
    if is_broad.sum() == 1 and len(fit.coefficients) <= 3:  # a hump is a component if it is whole
        places = components[:, 1 : shape.first_width]
        room = np.minimum(places, shape.model.domain.upper - places).min(axis=1)
        is_broad &= room < WHOLE * widths
    is_broad |= high[:, shape.first_width] | (widths > extent / 3)
    claim = "a component is so wide that it may be background"
    yield from _doubt(rows, is_broad, "broad", claim, "; data that reach further would tell")


def _on_a_flank(rows: Rows) -> Mask:
    """The weak components beside a strong one, which a small fault of its shape would give."""
    shape, components = rows.fit.shape, rows.fit.components
    heights, sizes = np.abs(rows.table["amplitude"]), shape.resolution(components)
    chosen = np.zeros(len(heights), dtype=bool)
    if isinstance(shape, Exponential) or not len(heights):
        return chosen
    for row in np.flatnonzero(heights < FAINT * heights.max()):
        near = shape.near(components, components[[row]], FLANK)
        is_alike = np.abs(np.log(sizes[near] / sizes[row])) < math.log(UNLIKE)
        chosen[row] = (is_alike & (heights[row] < FAINT * heights[near])).any()
    return chosen


def _like_a_flat_top(rows: Rows) -> Mask:
    """The pairs of peaks that are about as high as each other, with hardly a dip between."""
    shape, components = rows.fit.shape, rows.fit.components
    heights, errors = rows.table["amplitude"], rows.table["amplitude_error"]
    chosen = shape.has_neighbours(components, 1.2)
    for row in np.flatnonzero(chosen):
        near = shape.near(components, components[[row]], 1.2)
        slack = 0.05 * abs(heights[row]) + 2 * (errors[near] + errors[row])
        chosen[row] = np.sum(np.abs(heights[near] - heights[row]) < slack) > 1
    if chosen.sum() <= 2:  # several such pairs are more likely the instrument's profile
        chosen &= rows.table["snr"] < FLAT_TOP
    return chosen


def on_a_bend(rows: Rows) -> Iterator[Doubt]:
    """A pliant background can make room for a component, or take a part of one."""
    fit, shape = rows.fit, rows.fit.shape
    if not isinstance(shape, Bump) or not len(fit) or len(fit.coefficients) < 4:
        return
    places, reach = fit.components[:, 1 : shape.first_width], 3 * shape.resolution(fit.components)
    ways, bends, background = np.linspace(-1, 1, 5), [], fit.background
    for axis in np.eye(shape.dimension):
        shifts = np.outer(reach, axis)
        levels = np.array([fit.data.between(background, places + way * shifts) for way in ways])
        bends.append(np.abs(levels - np.linspace(levels[0], levels[-1], 5)).max(axis=0))
    is_bent = np.max(bends, axis=0) > BEND * np.abs(rows.table["amplitude"])
    claim = "the background bends under a component"
    yield from _doubt(rows, is_bent, "background", claim, ", so the two are hard to tell apart")


def unresolved(rows: Rows, options: FitOptions) -> Iterator[Doubt]:
    fit, shape, components = rows.fit, rows.fit.shape, rows.fit.components
    close = shape.has_neighbours(components, shape.unresolved) | _on_a_flank(rows)
    cause = "one component of another shape looks the same"
    if isinstance(shape, Wave):
        cause = "one line whose amplitude or frequency drifts looks the same; more data would tell"
    elif isinstance(shape, Bump) and shape.dimension == 1:
        close |= shape.has_neighbours(components, 1.2, count=2)  # a tight row of three
        close |= _like_a_flat_top(rows)
    elif isinstance(shape, Bump):
        close |= shape.has_neighbours(components, 0.6, 1 if fit.setting.widths == "each" else 2)
    claim = "components are closer than the data resolve"
    yield from _doubt(rows, close, "unresolved", claim, f": {cause}")
    cure = "; do not rely on it" if options.by_significance else "; raise alpha, or leave it out"
    claim = f"an amplitude is under {LEAST_SNR:g} times its error"
    yield from _doubt(rows, (rows.table["snr"] < LEAST_SNR) & ~close, "weak", claim, cure)


def joined(rows: Rows, selection: Selection) -> Iterator[Doubt]:
    shape, chosen = rows.fit.shape, np.zeros(len(rows.fit), dtype=bool)
    for pairs in selection.joined if isinstance(shape, Bump) else ():  # a sinusoid has its skirt
        places = pairs[:, shape.linear, None] - rows.fit.components[:, shape.linear]
        chosen[np.abs(places).argmin(axis=1) if len(chosen) else []] = True
    claim = "two or more that the data do not resolve fit better than one component"
    yield from _doubt(rows, chosen, "unresolved", claim, ": it is a blend, or has another shape")


def in_correlated_noise(rows: Rows) -> Iterator[Doubt]:
    """Its level is read from wide bands, which miss a narrow hump and the rise to the slowest."""
    fit = rows.fit
    if not isinstance(fit.shape, Wave) or (rows.excess == 1).all():
        return
    cycles = fit.components[:, 2] * fit.shape.model.samples.span
    is_slow = cycles * np.maximum(rows.table["snr"], 5) < SLOW
    claim = "correlated noise can give a line of so few cycles"
    yield from _doubt(rows, is_slow, "slow", claim, "; only a longer series can tell")
    cause = ": its amplitude or phase drifts, or it is a hump in the noise"
    yield from _doubt(rows, rows.misfitting, "misfit", "a line leaves power close beside it", cause)


def crowding(fit: Fit) -> Iterator[Doubt]:
    if isinstance(shape := fit.shape, Bump) and len(fit) >= 10:
        covered = np.sum(
            (2 * math.sqrt(math.pi) * shape.resolution(fit.components)) ** shape.dimension
        )
        if covered > CROWDED * shape.model.domain.width.prod():
            yield Doubt(
                "the components cover all of the data, as they would if they fitted correlated "
                "noise or a rough background; give --alpha-ratio to keep only the strong ones",
                "crowded",
                True,
            )


def aliases(rows: Rows, selection: Selection) -> Iterator[Doubt]:
    fit, pairs, leads = rows.fit, [], np.full(len(rows.fit), np.inf)
    for component in selection.changes.strongest(fit):
        if (index := index_of(fit, component)) is not None:
            rivals = [(evidence(fit, o), f) for f, o in selection.changes.aliases(fit, index)]
            lead, frequency = min(rivals, default=(np.inf, 0.0))
            leads[index] = lead / rows.excess[index]
            if leads[index] < ALIAS_MARGIN:
                pairs.append(f"{frequency:.6g} for {component[2]:.6g}")
    chosen = leads < 4 * ALIAS_MARGIN  # one line at a wrong alias draws others to theirs
    if pairs:
        yield Doubt(
            f"an alias fits about as well (frequency {'; '.join(pairs[:3])}); these sampling times "
            "cannot tell them apart, so choose with --range if you know which it is",
            "alias",
            chosen,
        )
