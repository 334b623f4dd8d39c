"""Components that the data do not pin down: on a bound, unresolved, aliased, or everywhere."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.evidence import evidence
from harness.fitting.estimation.exchange import index_of
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.selection import Selection
from harness.fitting.estimation.shapes import Exponential, Wave
from harness.fitting.request import FitOptions
from problems.arrays import Array, Mask

LEAST_SNR = 3.0
MANY_DECAYS = 4
ALIAS_MARGIN = 8.0  # in twice the log-likelihood
TOUCHING = 1.25  # a separation
CROWDED = 0.9  # the share of the data that the components cover


def _names(fit: Fit, chosen: Mask) -> str:
    reported = fit.shape.reported(fit.components[chosen][:3])
    keys = list(reported)[: fit.shape.dimension]
    places = [
        ", ".join(f"{key} {value:.6g}" for key, value in zip(keys, row))
        for row in zip(*(reported[key] for key in keys))
    ]
    more = f"; and {chosen.sum() - 3:,} more" if chosen.sum() > 3 else ""
    return "; ".join(places) + more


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


def on_bounds(fit: Fit, options: FitOptions) -> Iterator[str]:
    shape, components = fit.shape, fit.components
    slack = 1e-3 * shape.step_limits(components)
    low, high = (np.abs(components - bound) <= slack for bound in (shape.lower, shape.upper))
    places = slice(shape.linear, shape.first_width)
    for is_low, held in ((True, low), (False, high)):
        if (chosen := np.logical_or.reduce(held[:, places], axis=1)).any():
            advice = _beyond_the_range(fit, options, is_low)
            yield f"a component sits on the edge of the range ({_names(fit, chosen)}); {advice}"
    if not isinstance(shape, Bump) or fit.setting.widths == "given":
        return
    is_lorentzian = shape.resolution(components) > 3 * np.exp(components[:, shape.first_width])
    if (chosen := low[:, shape.first_width] & ~is_lorentzian).any():
        yield (
            f"a component is as narrow as one sample ({_names(fit, chosen)}), and may be an "
            "outlier; if it is real, give its --width"
        )
    widths, extent = shape.resolution(components), shape.model.domain.width.min()
    is_broad = (widths > extent / 10) & (widths > 6 * widths.min(initial=np.inf))
    if (chosen := high[:, shape.first_width] | is_broad | (widths > extent / 3)).any():
        yield (
            f"a component is so wide that it may be background ({_names(fit, chosen)}); "
            "give --background, or fit a wider or a narrower part of the data"
        )


def _lined_up(fit: Fit) -> Mask:
    """The spots that touch another, if such pairs share a direction, as on paved ovals."""
    touching = fit.shape.has_neighbours(fit.components, TOUCHING)
    if touching.sum() < 2:
        return touching & False
    places = fit.components[:, 1:3]
    pairs = np.unique(np.sort(KDTree(places).query(places[touching], 2)[1]), axis=0)
    directions = np.exp(2j * np.arctan2(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T))
    agreement = abs(directions.mean())
    rayleigh = len(pairs) * agreement**2  # chance passes z about exp(-z) of the time
    return touching & bool(rayleigh > 12 or (agreement > 0.95 and len(pairs) > 3))


def unresolved(fit: Fit, options: FitOptions, snr: Array) -> Iterator[str]:
    shape, components = fit.shape, fit.components
    close = shape.has_neighbours(components, shape.unresolved)
    cause = "one component of another shape, such as a skewed one, looks the same"
    if isinstance(shape, Wave):
        cause = "one line whose amplitude or frequency drifts looks the same; more data would tell"
    elif isinstance(shape, Bump) and shape.dimension == 1:
        close |= shape.has_neighbours(components, 1.2, count=2)  # a tight row of three
    elif isinstance(shape, Bump):
        cause = "one spot that is not round or not Gaussian looks the same"
        close |= shape.has_neighbours(components, 0.6, 1 if fit.setting.widths == "each" else 2)
        paired = shape.has_neighbours(components, 0.9)
        if paired.sum() > 0.6 * len(fit):  # chance does not pair up most of them
            close |= paired
        close |= _lined_up(fit)
    elif len(fit) >= MANY_DECAYS:
        yield (
            f"{len(fit)} decays also fit a continuous spread of rates, such as a stretched "
            "exponential; take them as a description of the curve, and not as separate processes"
        )
    if close.any():
        yield f"components are closer than the data resolve ({_names(fit, close)}): {cause}"
    if (weak := (snr < LEAST_SNR) & ~close).any():
        cure = "do not rely on it" if options.by_significance else "raise alpha, or leave it out"
        yield (f"an amplitude is under {LEAST_SNR:g} times its error ({_names(fit, weak)}); {cure}")


def crowding(fit: Fit) -> Iterator[str]:
    if isinstance(shape := fit.shape, Bump) and len(fit) >= 10:
        covered = np.sum(
            (2 * math.sqrt(math.pi) * shape.resolution(fit.components)) ** shape.dimension
        )
        if covered > CROWDED * shape.model.domain.width.prod():
            yield (
                "the components cover all of the data, as they would if they fitted correlated "
                "noise or a rough background; give --alpha-ratio to keep only the strong ones"
            )


def aliases(fit: Fit, selection: Selection, excess: Array) -> Iterator[str]:
    pairs = []
    for component in selection.changes.strongest(fit):
        if (index := index_of(fit, component)) is not None:
            rivals = selection.changes.aliases(fit, index)
            close = [
                f for f, other in rivals if evidence(fit, other) < ALIAS_MARGIN * excess[index]
            ]
            pairs += [f"{frequency:.6g} for {component[2]:.6g}" for frequency in close[:1]]
    if pairs:
        yield (
            f"an alias fits about as well (frequency {'; '.join(pairs[:3])}); these sampling times "
            "cannot tell them apart, so choose with --range if you know which it is"
        )
