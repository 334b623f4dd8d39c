"""All the warnings on one fit, the most specific first."""

from collections.abc import Iterator

from harness.fitting.diagnosis import blind_spots, components, rivals
from harness.fitting.diagnosis.residuals import Residuals
from harness.fitting.diagnosis.rows import Doubt, Rows
from harness.fitting.estimation.evidence import capacity
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.selection import Selection
from harness.fitting.request import Circumstances, FitOptions, Measurement
from harness.fitting.start import Optimisation
from problems.arrays import Mask


def _advice(options: FitOptions) -> str:
    """What was given, and may be the cause of structure in the residual."""
    if not options.by_significance:
        return "lower alpha, or leave it out so that significance decides"
    return "try a wider --range" if options.range and options.model != "peaks" else ""


def _left_undone(
    fit: Fit, selection: Selection, solver: Optimisation, options: FitOptions
) -> Iterator[str]:
    if solver.status != "solved":
        cure = "raise --timeout" if solver.status == "timeout" else "try a larger --tol or alpha"
        if solver.status != "timeout" and options.algorithm != "auto":
            cure = "try --algorithm auto"
        yield f"the solver did not finish ({solver.status}); {solver.message or cure}"
    if options.by_significance and len(fit) >= capacity(fit):
        yield "there may be more components than these samples can carry; fit a narrower --range"
    elif options.by_significance and not (selection.is_settled and selection.has_ended):
        yield "the search for components did not finish; raise --timeout, or give --alpha-ratio"
    if selection.has_left_out:
        yield (
            "a further decay fits significantly better, but the data cannot determine it, so it is "
            "left out and the others may be biased; the curve may be no sum of a few exponentials"
        )


def unfinished(
    rows: Rows, selection: Selection, solver: Optimisation, options: FitOptions
) -> Iterator[Doubt]:
    fit = rows.fit
    for warning in _left_undone(fit, selection, solver, options):
        yield Doubt(warning, "unfinished", True)
    if not fit.converged and (selection.is_settled or not options.by_significance):
        warning = "the refit did not converge, so values may be off by more than their errors"
        yield Doubt(warning, "unfinished", rows.with_neighbours(rows.restless()))


def doubts(
    rows: Rows,
    selection: Selection,
    measurement: Measurement,
    options: FitOptions,
    given: Circumstances,
    spikes: Mask,
) -> list[Doubt]:
    fit, residuals = rows.fit, Residuals(rows, measurement, options, given.frames)

    def by_further_fits() -> list[Doubt]:
        is_alone = given.frames == 1  # a stack's frames have the width and the shape of all
        return [
            *rivals.wrong_sign(rows, selection),
            *(rivals.wrong_shape(rows, selection, options) if is_alone else ()),
            *(rivals.wrong_width(rows, selection) if is_alone else ()),
            *(rivals.drift(rows, selection) if options.by_significance else ()),
            *rivals.wrong_background(rows, options),
            *components.aliases(rows, selection),
            *blind_spots.harmonics(rows),
        ]

    def unseen() -> list[Doubt]:
        few = blind_spots.too_few_samples(fit) if options.by_significance else ()
        return [*rivals.spread_of_rates(fit), *few]

    late = [Doubt("the checks of the fit did not finish; raise --timeout", "unchecked", True)]
    explanations, others = given.deadline.allow(by_further_fits), given.deadline.allow(unseen)
    return [
        *residuals.spikes(spikes),
        *residuals.saturation(),
        *(explanations or []),
        *residuals.outliers(),
        *residuals.structure("see the warnings above" if explanations else _advice(options)),
        *residuals.excess_scatter(),
        *components.on_bounds(rows, options),
        *components.unresolved(rows, options),
        *components.on_a_bend(rows),
        *components.joined(rows, selection),
        *components.in_correlated_noise(rows),
        *components.crowding(fit),
        *([] if explanations else blind_spots.structure_without_components(fit, options)),
        *(others or []),
        *(late if explanations is None or others is None else []),
    ]
