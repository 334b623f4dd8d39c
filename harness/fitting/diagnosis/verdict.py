"""All the warnings on one fit, the most specific first."""

from collections.abc import Iterator

from harness.fitting.diagnosis import blind_spots, components, rivals
from harness.fitting.diagnosis.residuals import Residuals
from harness.fitting.estimation.evidence import capacity
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.selection import Selection
from harness.fitting.request import Circumstances, FitOptions, Measurement
from harness.fitting.start import Optimisation
from problems.arrays import Array, Mask


def _advice(fit: Fit, options: FitOptions) -> str:
    """What can help against structure in the residual."""
    if not options.by_significance:
        return "lower alpha, or leave it out so that significance decides"
    tries = []
    if options.background != "default":
        tries.append("leaving out --background")
    if options.range and options.model != "peaks":
        tries.append("a wider --range")
    if options.width:
        tries.append("leaving out --width")
    if options.model != "spots":
        tries.append("a --window in which the model holds")
    return f"try {', or '.join(tries)}" if tries else "crop or mask the part that is not spots"


def unfinished(
    fit: Fit, selection: Selection, solver: Optimisation, options: FitOptions
) -> Iterator[str]:
    if solver.status != "solved":
        cure = "raise --timeout" if solver.status == "timeout" else "try a larger --tol or alpha"
        if solver.status != "timeout" and options.algorithm != "auto":
            cure = "try --algorithm auto"
        yield f"the solver did not finish ({solver.status}); {solver.message or cure}"
    if options.by_significance and len(fit) >= capacity(fit):
        yield "there may be more components than these samples can carry; fit a narrower --range"
    elif options.by_significance and not selection.is_settled:
        yield "the search for components did not finish; raise --timeout, or give --alpha-ratio"
    elif not fit.converged:
        yield "the refit did not converge, so the values may be off by more than their errors"
    if selection.has_left_out:
        yield (
            "a further decay fits significantly better, but the data cannot determine it, so it is "
            "left out and the others may be biased; the curve may be no sum of a few exponentials"
        )
    is_highest = fit.setting.degree == selection.degrees[-1] and not selection.keeps_a_spare_term
    if len(selection.degrees) > 4 and is_highest:
        yield (
            f"the background needs the highest degree that is tried, {fit.setting.degree}, and may "
            "be no polynomial; fit a smaller part of the data, or subtract it first"
        )


def doubts(
    fit: Fit,
    selection: Selection,
    measurement: Measurement,
    options: FitOptions,
    given: Circumstances,
    spikes: Mask,
    snr: Array,
    excess: Array,
) -> list[str]:
    """`excess` is each component's, as a scan gives it."""

    def by_further_fits() -> list[str]:
        return [
            *rivals.wrong_sign(fit, selection),
            *rivals.wrong_shape(fit, selection),
            *(rivals.wrong_width(fit, selection) if given.frames == 1 else ()),
            *components.aliases(fit, selection, excess),
            *blind_spots.harmonics(fit, float(excess.max(initial=1.0))),
        ]

    residuals, explanations = (
        Residuals(fit, measurement, options, given.frames),
        given.deadline.allow(by_further_fits),
    )
    advice = _advice(fit, options)
    unseen = given.deadline.allow(lambda: list(blind_spots.too_few_samples(fit))) or []
    if explanations is None:
        explanations = ["the checks of the fit did not finish; raise --timeout"]
    elif explanations:
        advice = "see the warnings above"
    return [
        *residuals.spikes(spikes),
        *residuals.saturation(),
        *explanations,
        *residuals.outliers(),
        *residuals.structure(advice),
        *residuals.excess_scatter(),
        *components.on_bounds(fit, options),
        *components.unresolved(fit, options, snr),
        *components.crowding(fit),
        *([] if explanations else blind_spots.structure_without_components(fit, options)),
        *(unseen if options.by_significance else []),
    ]
