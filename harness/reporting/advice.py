"""Which method to use on a family, and where an added method wins and loses."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from harness.presentation import numbers
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.ranking import Ranking, time_over_the_first
from harness.results.standings import Standing, standings
from harness.results.timings import Ratio, Timings

MOST_NAMED, MOST_LISTED = 3, 20  # methods, and families
OTHER_PACE = 1.25  # times that of the other runs; the machine itself has then changed
_OUTCOMES = ("wins on", "ties on", "loses on", "fails on", "is refuted on", "does not apply to")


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


class _Duel(NamedTuple):
    """On one family, against the best of the others."""

    outcome: str
    rival: str = ""
    margin: str = ""


def _duel(timings: Timings, label: str, statuses: set[str]) -> _Duel:
    if "refuted" in statuses or statuses == {"unsupported"}:
        return _Duel("is refuted on" if "refuted" in statuses else "does not apply to")
    rows = {row.algorithm: row for row in standings(timings)}
    if not (own := rows.pop(label)).reached:
        return _Duel("fails on")
    if not any(row.reached for row in rows.values()):
        return _Duel("wins on", margin="no other solved any")
    rival = _most_reliable(list(rows.values()))[0]
    if own.reached != rival.reached:
        is_behind, is_ahead = own.reached < rival.reached, own.reached > rival.reached
        margin = f"{own.reached} solved to its {rival.reached}"
    elif (ratio := _ratio(timings, own, rival)).shared:
        is_behind, is_ahead = ratio.low > 1, ratio.high < 1
        margin = f"{numbers.factor(ratio.value)}\N{MULTIPLICATION SIGN}"
    else:
        is_behind, is_ahead = (math.isnan(row.mean_seconds) for row in (own, rival))
        margin = "at a limit"
    outcome = "ties on" if is_behind == is_ahead else "wins on" if is_ahead else "loses on"
    return _Duel(outcome, rival.algorithm, margin)


def _by_rival(duels: dict[str, _Duel]) -> str:
    families = defaultdict(list)
    for family, duel in itertools.islice(duels.items(), MOST_LISTED):
        families[duel.rival].append(f"{family} ({duel.margin})" if duel.margin else family)
    parts = [", ".join(own) + (rival and f" against {rival}") for rival, own in families.items()]
    return "; ".join(parts + [f"and {len(duels) - MOST_LISTED} more"] * (len(duels) > MOST_LISTED))


def _place(ranking: Ranking, label: str) -> str:
    own = ranking.of(label)
    is_shared = sum(row.place == own.place for row in ranking.standings) > 1
    return f"{'joint ' * is_shared}{numbers.ordinal(own.place)}" if own.reached else "no place"


def _caveat(view: ExperimentView, label: str) -> str:
    runs = view.runs[view.runs["solved"]]
    logs, is_own = np.log(runs["probe_seconds"]), runs["algorithm"] == label
    pace = math.exp(logs[is_own].mean() - logs[~is_own].mean())
    if not max(pace, 1 / pace) > OTHER_PACE:
        return ""
    return (
        f"A fixed piece of work took {pace:.1f} times as long during its runs as during the "
        "others, so the machine's pace has changed. --fresh times all methods together."
    )


def newcomer(view: ExperimentView, ranked: list[Ranking], label: str) -> Newcomer:
    final, runs = ranked[-1], view.runs[view.runs["algorithm"] == label]
    own = final.of(label)
    place = f" is {_place(final, label)} of {len(final.standings):,}: it" if own.reached else ""
    headline = f"{label}{place} solved {own.reached:,} of {numbers.plural(own.problems, 'problem')}"
    if own is not final.standings[0] and own.shared:
        ratio = time_over_the_first(own)
        headline += f", in {ratio} times the time of {final.standings[0].algorithm}"
    found: dict[str, dict[str, _Duel]] = {outcome: {} for outcome in _OUTCOMES}
    for family in dict.fromkeys(final.timings.families):
        statuses = set(runs.loc[runs["family"] == family, "status"])
        duel = _duel(final.timings.of_family(family), label, statuses)
        found[duel.outcome][family] = duel
    outcomes = {outcome: _by_rival(duels) for outcome, duels in found.items() if duels}
    if lower := [f"{_place(ranking, label)} to {ranking.accuracy}" for ranking in ranked[:-1]]:
        outcomes["at lower accuracies"] = ", ".join(lower)
    return Newcomer(f"{headline}.", outcomes, _caveat(view, label))
