"""Which method to use on a family, and where an added method wins and loses."""

import math
from collections import defaultdict
from dataclasses import dataclass

from harness.presentation import numbers
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.ranking import Ranking
from harness.results.standings import Standing, standings
from harness.results.timings import Ratio, Timings

MOST_NAMED = 3
OTHER_PACE = 1.25  # times that of the other runs; the machine itself has then changed
_OUTCOMES = ("wins on", "ties on", "loses on", "fails on", "does not apply to")


def _most_reliable(rows: list[Standing]) -> list[Standing]:
    most = max(row.reached for row in rows)
    return [row for row in rows if row.reached == most]


def _ratio(timings: Timings, own: Standing, other: Standing) -> Ratio:
    return timings.ratio(*(timings.algorithms.index(row.algorithm) for row in (own, other)))


def _with_time(row: Standing) -> str:
    is_timed = math.isfinite(row.mean_seconds)
    return f"{row.algorithm} ({numbers.duration(row.mean_seconds) if is_timed else 'at its limit'})"


def advice(timings: Timings) -> str:
    """For the problems of one family. To get there counts for more than to be fast."""
    if not len(timings):
        return "These runs cannot show this accuracy."
    if not (rows := [row for row in standings(timings) if row.reached]):
        return "No method got there."
    best = (reliable := _most_reliable(rows))[0]
    equals = [row for row in reliable if row.place == best.place]
    names = [_with_time(row) for row in equals[:MOST_NAMED]]
    if len(equals) > MOST_NAMED:
        names.append(f"{len(equals) - MOST_NAMED} more")
    text = f"Use {numbers.listed(names, 'or')}{'; they tie' if len(equals) > 1 else ''}."
    if best.reached < best.problems:
        text += f" No method got there on more than {best.reached} of {best.problems} problems."
    if not (others := [row for row in rows if row not in equals]):
        return text + (" No other got there." if len(equals) < len(timings.algorithms) else "")
    text += f" Next is {(second := others[0]).algorithm}"
    if (ratio := _ratio(timings, second, best)).shared:
        text += f", in {numbers.factor(ratio.value)} times the time"
    if second.reached < best.reached:
        text += f", on only {second.reached} of {second.problems}"
    return f"{text}."


@dataclass(frozen=True)
class Newcomer:
    """`outcomes` lists the families under each of "wins on", "loses on" and the like."""

    headline: str
    outcomes: dict[str, str]
    caveat: str


def _duel(timings: Timings, label: str) -> tuple[str, str]:
    """The outcome on one family against the best of the others, and by how much."""
    rows = {row.algorithm: row for row in standings(timings)}
    if not (own := rows.pop(label)).reached:
        return "fails on", ""
    if not any(row.reached for row in rows.values()):
        return "wins on", "no other solved any"
    rival = _most_reliable(list(rows.values()))[0]
    if own.reached != rival.reached:
        detail = f"{own.reached} of {own.problems} solved; {rival.algorithm} {rival.reached}"
        return "wins on" if own.reached > rival.reached else "loses on", detail
    if not (ratio := _ratio(timings, own, rival)).shared:
        is_behind, is_ahead = (math.isnan(row.mean_seconds) for row in (own, rival))
        detail = f"against {rival.algorithm}"
    else:
        is_behind, is_ahead = ratio.low > 1, ratio.high < 1
        detail = f"{numbers.factor(ratio.value)} times the time of {rival.algorithm}"
    return "ties on" if is_behind == is_ahead else "wins on" if is_ahead else "loses on", detail


def _place(ranking: Ranking, label: str) -> str:
    (own,) = (row for row in ranking.standings if row.algorithm == label)
    is_shared = sum(row.place == own.place for row in ranking.standings) > 1
    return f"{'joint ' * is_shared}{numbers.ordinal(own.place)}" if own.reached else "unplaced"


def _caveat(view: ExperimentView, label: str) -> str:
    probes, is_own = view.runs["probe_seconds"], view.runs["algorithm"] == label
    pace = probes[is_own].dropna().median() / probes[~is_own].dropna().median()
    if not abs(math.log(pace)) > math.log(OTHER_PACE):
        return ""
    return (
        f"A fixed piece of work took {pace:.1f} times as long during its runs as during the "
        "others, so the machine's pace has changed. --fresh times all methods together."
    )


def newcomer(view: ExperimentView, ranked: list[Ranking], label: str) -> Newcomer:
    final, runs = ranked[-1], view.runs[view.runs["algorithm"] == label]
    (own,) = (row for row in final.standings if row.algorithm == label)
    headline = (
        f"{label} is {_place(final, label)} of {numbers.plural(len(final.standings), 'method')}: "
        f"it solved {own.reached:,} of {numbers.plural(own.problems, 'problem')}"
    )
    if own is not final.standings[0] and own.shared:
        ratio = numbers.factor_between(
            own.times_the_first, own.times_the_first_low, own.times_the_first_high
        )
        headline += f", in {ratio} times the time of {final.standings[0].algorithm}"
    found = defaultdict(list)
    for family in dict.fromkeys(final.timings.families):
        if (runs.loc[runs["family"] == family, "status"] == "unsupported").all():
            outcome, detail = "does not apply to", ""
        else:
            outcome, detail = _duel(final.timings.of_family(family), label)
        found[outcome].append(f"{family} ({detail})" if detail else family)
    outcomes = {outcome: ", ".join(found[outcome]) for outcome in _OUTCOMES if found[outcome]}
    if lower := [f"{_place(ranking, label)} to {ranking.accuracy}" for ranking in ranked[:-1]]:
        outcomes["at lower accuracies"] = ", ".join(lower)
    return Newcomer(f"{headline}.", outcomes, _caveat(view, label))
