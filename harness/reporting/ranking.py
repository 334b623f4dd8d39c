"""The ranking at each accuracy, as tables for the page and as ranking.csv and summary.csv."""

import math
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from harness.presentation import numbers
from harness.presentation.table import Cell, Table, number, spread
from harness.reporting.experiment_view import LEVELS, ExperimentView, reach_column
from harness.results.standings import MIN_PROBLEMS, SHIFT, Standing, interval, mean_time, standings

RANKED_LEVELS = LEVELS[:3]
MAX_FAILURE_ROWS = 300
_SEVERITY = ("refuted", "error", "timeout", "stalled", "budget", "unsupported", "solved")


@dataclass(frozen=True)
class Ranking:
    """At a residual of `level` times J(0), or for None at the certified tolerance."""

    level: float | None
    times: pd.DataFrame
    standings: list[Standing]

    @property
    def accuracy(self) -> str:
        return "the tolerance" if self.level is None else f"1e{round(math.log10(self.level))}"


def by_problem(view: ExperimentView, costs: pd.Series) -> pd.DataFrame:
    """The medians (problems, algorithms) of a cost for each run; a NaN leaves its problem out.

    So does a pair that an interrupted experiment lacks.
    """
    keys = [view.runs["problem"], view.runs["algorithm"]]
    groups = costs.astype(float).clip(lower=1e-9).groupby(keys, sort=False)
    medians = groups.median().where(groups.count() == groups.size())
    return medians.unstack().reindex(columns=list(view.pens)).dropna()


def ended_by_itself(runs: pd.DataFrame) -> pd.Series:
    """A run that was solved when its budget ended has no time but that of the budget."""
    return runs["solved"] & ~runs["ending"].isin(["budget", "timeout"])


def rankings(view: ExperimentView) -> list[Ranking]:
    """From the lowest accuracy to the tolerance. A level that no problem can show is left out."""
    runs, found = view.runs, []
    for level in RANKED_LEVELS:
        if len(times := by_problem(view, runs[reach_column(level)])):
            found.append(Ranking(level, times, standings(times)))
    times = by_problem(view, runs["seconds"].where(ended_by_itself(runs), np.inf))
    solved = np.isfinite(by_problem(view, runs["seconds"].where(runs["solved"], np.inf)))
    return [*found, Ranking(None, times, standings(times, solved))]


def ranking_rows(ranked: list[Ranking]) -> pd.DataFrame:
    """ranking.csv: the page's figures."""
    return pd.DataFrame(
        {"accuracy": ranking.level or "tolerance"} | asdict(standing)
        for ranking in ranked
        for standing in ranking.standings
    )


def summary(view: ExperimentView) -> pd.DataFrame:
    """summary.csv, in which a failure is charged the time limit: a row for each algorithm."""
    final, rows = {s.algorithm: s for s in rankings(view)[-1].standings}, []
    for algorithm, runs in view.runs.groupby("algorithm", sort=False):
        is_timed = ended_by_itself(runs)
        charged = runs["seconds"].where(runs["solved"], view.manifest.experiment.timeout)
        grid = runs.assign(charged=charged).pivot_table("charged", "problem", "repeat")
        grid = grid.T.fillna(grid.median(axis=1)).T.to_numpy()
        mean, own = mean_time(np.median(grid, axis=1)), mean_time(charged[is_timed].to_numpy())
        is_mostly_charge = is_timed.mean() <= 0.5 or (mean + SHIFT) / (own + SHIFT) > 2.001
        low, high = (math.nan, math.nan) if is_mostly_charge else interval(grid)
        row = {
            "algorithm": algorithm,
            "runs": len(runs),
            "share_solved": float(runs["solved"].mean()),
            "share_refuted": float((runs["status"] == "refuted").mean()),
            "share_fastest": final[algorithm].fastest_on / max(final[algorithm].problems, 1),
            "mean_seconds": math.nan if is_mostly_charge else mean,
            "mean_seconds_low": low,
            "mean_seconds_high": high,
        }
        reach = {name: float(runs[name].dropna().median()) for name in map(reach_column, LEVELS)}
        rows.append(row | reach)
    table = pd.DataFrame(rows).sort_values(
        ["mean_seconds", "share_solved"], ascending=[True, False], ignore_index=True
    )
    table.insert(6, "times_the_best", table["mean_seconds"] / table["mean_seconds"].min())
    return table


def _of(count: int, standing: Standing) -> Cell:
    return Cell(f"{count:,} of {standing.problems:,}", count)


def ranking_table(view: ExperimentView, ranking: Ranking) -> Table:
    caption = (
        "Methods are ranked by their mean place in time on the single problems, where those that "
        "fail come last. Mean time is the geometric mean, shifted by 1 ms, over the problems that "
        "the method solved and stopped on by itself; nothing is charged for the others. The ratio "
        "is over the problems that the first method solved too."
    )
    if any(standing.reached >= MIN_PROBLEMS for standing in ranking.standings):
        caption += f" Intervals are a 95% bootstrap over {MIN_PROBLEMS} problems or more."
    header = ["algorithm", "mean place", "solved", "refuted runs", "fastest on", "mean time"]
    table = Table("ranking", caption, [*header, "times the first"])
    refuted = (view.runs["status"] == "refuted").groupby(view.runs["algorithm"]).sum()
    for row in ranking.standings:
        bounds = np.array([row.mean_seconds_low, row.mean_seconds, row.mean_seconds_high])
        mean = spread(bounds, numbers.duration)
        if row.reached and math.isnan(row.mean_seconds):
            mean = mean._replace(note="ran to its budget")
        ratio = number(row.times_the_first, numbers.figures)
        if 0 < row.shared < row.problems:
            ratio = ratio._replace(note=f"on {numbers.plural(row.shared, 'problem')}")
        wrong = int(refuted[row.algorithm])
        table.add(
            row.algorithm,
            Cell(f"{row.mean_place:.1f}", row.mean_place),
            _of(row.reached, row),
            Cell(numbers.count(wrong), wrong, flag="bad" if wrong else ""),
            _of(row.fastest_on, row),
            mean,
            ratio,
            pen=view.pens[row.algorithm],
        )
    return table


def _place(standing: Standing) -> Cell:
    if not standing.reached:
        return Cell("not reached", math.inf)
    note = f"{standing.reached:,} of {standing.problems:,}; fastest on {standing.fastest_on:,}"
    text = numbers.ordinal(standing.place)
    if math.isfinite(standing.mean_seconds):
        text += f", {numbers.duration(standing.mean_seconds)}"
    return Cell(text, standing.place, note, "first" if standing.place == 1 else "")


def accuracy_table(view: ExperimentView, ranked: list[Ranking]) -> Table:
    table = Table(
        "time-to-accuracy",
        "The same ranking by the time until the residual J - J* first falls to a share of J(0): "
        "the place, the mean time over the problems reached, and their number. Means over "
        "different problems do not compare; the profiles do.",
        ["algorithm", *(f"to {ranking.accuracy}" for ranking in ranked)],
    )
    if any(len(ranking.times) < view.runs["problem"].nunique() for ranking in ranked[:-1]):
        table.caption += (
            " A problem is left out of a level if it has no certified reference, or if its "
            "tolerance let a method stop sooner."
        )
    places = [{row.algorithm: row for row in ranking.standings} for ranking in ranked]
    for name in places[-1]:
        table.add(name, *(_place(column[name]) for column in places), pen=view.pens[name])
    return table


def failures_table(view: ExperimentView) -> Table:
    failed = view.runs[~view.runs["solved"] | (view.runs["message"].fillna("") != "")]
    failed = failed.sort_values("status", key=lambda s: s.map(_SEVERITY.index), kind="stable")
    groups = list(failed.groupby(["status", "algorithm", "message"], sort=False))
    table = Table(
        "failures",
        "Runs with one cause share a row; runs.csv has each of them.",
        ["algorithm", "status", "runs", "cause", "problems"],
    )
    if len(groups) > MAX_FAILURE_ROWS:
        table.caption += f" Only the first {MAX_FAILURE_ROWS} causes are shown."
    for (status, algorithm, message), runs in groups[:MAX_FAILURE_ROWS]:
        names = list(dict.fromkeys(runs["problem"]))
        table.add(
            algorithm,
            Cell(status, flag="bad" if status in ("refuted", "error") else ""),
            number(len(runs), numbers.count),
            message,
            ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else ""),
            pen=view.pens[algorithm],
        )
    return table
