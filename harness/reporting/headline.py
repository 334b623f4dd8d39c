"""The sentences that a report leads with."""

from harness.presentation import numbers
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.line_styles import base_name
from harness.reporting.ranking import Ranking
from harness.reporting.timing_marks import timing_marks

NARROW_LEAD = 1.25
# The families that auto's constants were chosen on.
TUNED_ON = (
    *("heat", "signal", "heat-random", "deconvolution", "fourier", "laplace", "smlm", "robust"),
    *("network", "file", "smlm3d", "poisson", "widths"),
    *("heat-fem", "design", "npmle", "helmholtz", "relu"),
)


def winner(view: ExperimentView, ranking: Ranking) -> str:
    if not view.runs["solved"].any():
        return "No run was solved, so no method wins. The causes are listed below."
    if not len(ranking.times):
        return "No problem has been run under every method yet, so no method wins."
    first, *others = ranking.standings
    if not first.reached:
        return "No method solved a problem in most of its repeats, so none wins."
    solved = f"it solved {first.reached:,} of {numbers.plural(first.problems, 'problem')}"
    if not others:
        return f"{first.algorithm} ran alone: {solved}."
    second = others[0]
    if not second.reached:
        return f"{first.algorithm} wins: {solved}, and no other method solved any."
    lead = second.times_the_first
    both = "" if second.shared == first.problems else f" on the {second.shared:,} that both solved"
    most = max(ranking.standings, key=lambda standing: standing.reached)
    if most.reached > first.reached:
        return (
            f"No method wins outright: {first.algorithm} has the best mean place and {solved}, "
            f"but {most.algorithm} solved {most.reached:,}."
        )
    fastest = f"{solved}, was fastest on {first.fastest_on:,}"
    if not lead >= 1:
        return f"{first.algorithm} is first by its mean place alone: {fastest}."
    place = "wins" if lead > NARROW_LEAD else "is narrowly first"
    return (
        f"{first.algorithm} {place}: {fastest}, and is {lead:,.1f} times as fast as "
        f"{second.algorithm}{both}."
    )


def tuning(view: ExperimentView, ranking: Ranking) -> str:
    """What a reader must know beside a lead of the project's own method."""
    if not ranking.standings[0].reached or base_name(ranking.standings[0].algorithm) != "auto":
        return ""
    names = set(view.runs["problem"].map(base_name))
    seen = [name for name in TUNED_ON if name in names]
    own = "auto is this project's own method"
    if not seen:
        return f"{own}. It was tuned on the built-in families, and on none of these problems."
    which = "all the families here" if len(seen) == len(names) else "some of the families here"
    return f"{own}, and was tuned on {which}: {', '.join(seen)}."


def lower_accuracies(ranked: list[Ranking]) -> str:
    """Who is fastest on how many problems before the tolerance."""
    parts = []
    for ranking in ranked[:-1]:
        leaders = sorted(ranking.standings, key=lambda standing: -standing.fastest_on)[:3]
        counts = [f"{row.algorithm} on {row.fastest_on:,}" for row in leaders if row.fastest_on]
        if counts and len(ranking.standings) > 1:
            parts.append(f"to {ranking.accuracy}, {', '.join(counts)}")
    return f"The fastest at lower accuracies: {'; '.join(parts)}." if parts else ""


def trust(view: ExperimentView) -> str:
    runs = view.runs
    kinds, statuses = runs.loc[runs["solved"], "certificate"], runs["status"].value_counts()
    proved, sampled = (int((kinds == kind).sum()) for kind in ("proved", "sampled"))
    sentences = [
        "No algorithm marks its own work: each last iterate is certified apart from its run.",
        f"Of {numbers.plural(len(runs), 'run')}, {proved:,} solved with a proof (up to rounding) "
        f"and {sampled:,} with a sampled certificate; {statuses.get('refuted', 0):,} had a claim "
        f"refuted and {statuses.get('error', 0):,} ended in an error.",
        "Times compare these implementations, not their authors' code.",
        *timing_marks(runs),
    ]
    if view.manifest.experiment.repeats == 1:
        sentences.append(
            "Each run was timed once, so a single time may be off by tens of per cent."
        )
    if not view.manifest.complete:
        sentences.append(
            "The experiment was interrupted: these are the runs that had ended, and the ranking "
            "holds only the problems that every method had run."
        )
    return " ".join(sentences)
