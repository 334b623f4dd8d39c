"""Which method wins, and by how much."""

import numpy as np
import pandas as pd

from harness import formats, statistics
from harness.reporting.charts import Chart
from harness.reporting.evidence import LEVELS, REACH_COLUMNS, Evidence
from harness.reporting.tables import Cell, Table, number, spread
from problems.arrays import Array

SHIFT = 1e-3  # seconds
NARROW_LEAD = 1.25
MAX_FAILURE_ROWS = 300
_SEVERITY = ("refuted", "error", "timeout", "stalled", "budget", "unsupported")


def costs(evidence: Evidence, column: str) -> pd.DataFrame:
    """The median cost (problems, algorithms), infinite where most repeats did not solve it."""
    runs = evidence.runs
    charged = runs[column].astype(float).clip(lower=1e-9).where(runs["solved"], np.inf)
    medians = charged.groupby([runs["problem"], runs["algorithm"]], sort=False).median()
    return medians.unstack().reindex(columns=list(evidence.pens)).fillna(np.inf)


def summary(evidence: Evidence) -> pd.DataFrame:
    """summary.csv: a row for each algorithm, the best first."""
    times, limit = costs(evidence, "seconds"), evidence.experiment["timeout"]
    ratios = pd.DataFrame(statistics.performance_ratios(times.to_numpy()), columns=times.columns)
    rows = []
    for algorithm, runs in evidence.runs.groupby("algorithm", sort=False):
        charged = runs.assign(charged=runs["seconds"].where(runs["solved"], limit))
        grid = charged.pivot_table(index="problem", columns="repeat", values="charged")
        grid = grid.T.fillna(grid.median(axis=1)).T.to_numpy()
        low, high = statistics.bootstrap_interval(grid, SHIFT)
        row = {
            "algorithm": algorithm,
            "runs": len(runs),
            "share_solved": float(runs["solved"].mean()),
            "share_refuted": float((runs["status"] == "refuted").mean()),
            "share_fastest": float((ratios[algorithm] == 1).mean()),
            "mean_seconds": float(
                statistics.shifted_geometric_mean(np.median(grid, axis=1), SHIFT)
            ),
            "mean_seconds_low": low,
            "mean_seconds_high": high,
        }
        rows.append(row | {column: float(runs[column].median()) for column in REACH_COLUMNS})
    table = pd.DataFrame(rows).sort_values("mean_seconds", kind="stable", ignore_index=True)
    table.insert(6, "times_the_best", table["mean_seconds"] / table["mean_seconds"].min())
    return table


def headline(ranking: pd.DataFrame) -> str:
    best, *others = ranking.itertuples()
    solved = f"it solved {formats.share(best.share_solved)} of its runs"
    if not ranking["share_solved"].any():
        return "No run was solved, so no method wins. The causes are listed below."
    if not others:
        mean = formats.duration(best.mean_seconds)
        return f"{best.algorithm} ran alone: {solved}, in a mean of {mean}."
    second = others[0]
    if not second.share_solved:
        return f"{best.algorithm} wins: {solved}, and no other method solved any."
    place = "wins" if second.times_the_best > NARROW_LEAD else "is narrowly first"
    return (
        f"{best.algorithm} {place}: {solved}, "
        f"was fastest on {formats.share(best.share_fastest)} of the problems, and is "
        f"{second.times_the_best:,.1f} times ahead of {second.algorithm} in mean time."
    )


def trust(evidence: Evidence) -> str:
    runs = evidence.runs
    kinds, statuses = runs.loc[runs["solved"], "certificate"], runs["status"].value_counts()
    proved, sampled = (int((kinds == kind).sum()) for kind in ("proved", "sampled"))
    sentences = [
        "No algorithm marks its own work: each last iterate is certified apart from its run.",
        f"Of {formats.plural(len(runs), 'run')}, {proved:,} solved with a proof (up to rounding) "
        f"and {sampled:,} with a sampled certificate; {statuses.get('refuted', 0):,} had a claim "
        f"refuted and {statuses.get('error', 0):,} ended in an error.",
    ]
    if evidence.experiment["repeats"] == 1:
        sentences.append(
            "Each run was timed once, so a single time may be off by tens of per cent."
        )
    if not evidence.results.manifest.get("complete"):
        sentences.append("The experiment was interrupted: these are the runs that had ended.")
    return " ".join(sentences)


def ranking_table(evidence: Evidence, ranking: pd.DataFrame) -> Table:
    table = Table(
        "ranking",
        "Mean time is the geometric mean, shifted by 1 ms, of each problem's median time. A run "
        f"that is not solved is charged the time limit of {evidence.experiment['timeout']:g} "
        "seconds. The interval is a 95% bootstrap over problems and repeats.",
        ["algorithm", "solved", "refuted", "fastest on", "mean time", "times the best"],
    )
    for row in ranking.itertuples():
        interval = np.array([row.mean_seconds_low, row.mean_seconds, row.mean_seconds_high])
        table.add(
            row.algorithm,
            number(row.share_solved, formats.share),
            number(row.share_refuted, formats.share)._replace(
                flag="bad" if row.share_refuted else ""
            ),
            number(row.share_fastest, formats.share),
            spread(interval, formats.duration),
            number(row.times_the_best, formats.figures),
            pen=evidence.pens[row.algorithm],
        )
    return table


def accuracy_table(evidence: Evidence, ranking: pd.DataFrame) -> Table:
    table = Table(
        "time-to-accuracy",
        "Time until the residual J - J* first falls to a share of J(0): the median over all runs, "
        "with the quartiles. Where half of the runs never get there, the share that does.",
        ["algorithm", *(f"to 1e{round(np.log10(level))}" for level in LEVELS)],
    )

    def cell(times: Array) -> Cell:
        reached, quartiles = float(np.isfinite(times).mean()), statistics.quartiles(times)
        if np.isfinite(quartiles[1]):
            return spread(quartiles, formats.duration)
        return Cell(f"{formats.share(reached)} of runs" if reached else "never", np.inf)

    for algorithm in ranking["algorithm"]:
        runs = evidence.runs[evidence.runs["algorithm"] == algorithm]
        cells = (cell(runs[column].to_numpy(dtype=float)) for column in REACH_COLUMNS)
        table.add(algorithm, *cells, pen=evidence.pens[algorithm])
    return table


def failures_table(evidence: Evidence) -> Table:
    failed = evidence.runs[~evidence.runs["solved"]]
    failed = failed.sort_values("status", key=lambda s: s.map(_SEVERITY.index), kind="stable")
    groups = list(failed.groupby(["status", "algorithm", "message"], sort=False))
    more = f" Only the first {MAX_FAILURE_ROWS} causes are shown." * (
        len(groups) > MAX_FAILURE_ROWS
    )
    table = Table(
        "failures",
        f"Runs with one cause share a row; runs.csv has each of them.{more}",
        ["algorithm", "status", "runs", "cause", "problems"],
    )
    for (status, algorithm, message), runs in groups[:MAX_FAILURE_ROWS]:
        names = list(dict.fromkeys(runs["problem"]))
        table.add(
            algorithm,
            Cell(status, flag="bad" if status in ("refuted", "error") else ""),
            number(len(runs), formats.count),
            message,
            ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else ""),
            pen=evidence.pens[algorithm],
        )
    return table


def _draw_profile(chart: Chart, evidence: Evidence, values: Array, start: float | None) -> Chart:
    finite = values[np.isfinite(values)]
    left, right = start or finite.min() / 2, 2 * finite.max()
    for pen, column in zip(evidence.pens.values(), values.T):
        levels, shares = statistics.profile(column)
        heights = 100 * np.concatenate([[0.0], shares])
        x = [left, *levels, right]
        chart.axes.plot(x, [*heights, heights[-1]], drawstyle="steps-post", **pen.line)
        chart.pens.append(pen)
    chart.axes.set(xlim=(0.93 * left, right), ylim=(-3, 103))
    chart.logarithmic("x")
    return chart


def profile_charts(evidence: Evidence) -> list[Chart]:
    times = costs(evidence, "seconds").to_numpy()
    if not np.isfinite(times).any():
        return []
    performance = Chart(
        "performance-profile",
        "Performance profile",
        "The share of problems that a method solves within a factor of the fastest method's time "
        "(Dolan and Moré). Higher is better.",
        "time over the best time (ratio)",
        "problems solved (%)",
    )
    data = Chart(
        "data-profile",
        "Data profile",
        "The share of problems solved within a number of kernel evaluations, a cost that does not "
        "depend on the machine. Each node of a scan counts as one.",
        "kernel evaluations (points)",
        "problems solved (%)",
    )
    evaluations = np.maximum(costs(evidence, "kernel_evaluations").to_numpy(), 1)
    return [
        _draw_profile(performance, evidence, statistics.performance_ratios(times), 1.0),
        _draw_profile(data, evidence, evaluations, None),
    ]
