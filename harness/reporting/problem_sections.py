"""The part of the report on one case of problems."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness.presentation import numbers
from harness.presentation.chart import Chart
from harness.presentation.table import Cell, Table, number, spread
from harness.reporting.experiment_view import Case
from harness.reporting.figures import convergence, dual_variable, solutions
from harness.reporting.figures.phase_bars import phases_chart
from harness.reporting.paper_claims import describe_rate
from harness.reporting.ranking import ended_by_itself
from harness.results import statistics
from harness.results.identifiers import problem_id
from harness.results.records import MARKS
from harness.results.timings import evenly_repeated


def _status(runs: pd.DataFrame) -> Cell:
    text = numbers.tally(runs.drop_duplicates("run_id")["status"])
    if runs["status"].isin(["error", "refuted"]).any():
        return Cell(text, flag="bad")
    return Cell(text, flag="good" if runs["solved"].all() else "")


def _rate(runs: pd.DataFrame) -> str:
    kind = runs["rate_kind"].mode().iloc[0]
    if not kind:
        return numbers.MISSING
    return describe_rate(kind, runs.loc[runs["rate_kind"] == kind, "rate"].median())


def _time(runs: pd.DataFrame) -> Cell:
    """The time to a solution. That of a run which was cut short is only its budget's."""
    seconds = runs["seconds"].where(ended_by_itself(runs), np.inf).to_numpy(dtype=float)
    cell = spread(statistics.quartiles(seconds), numbers.duration)
    if cell.text == numbers.MISSING:
        return cell._replace(note=f"stopped at {numbers.duration(runs['seconds'].median())}")
    marks = [column.replace("_", " ") for column in MARKS if runs[column].any()]
    return cell._replace(note=", ".join(filter(None, [cell.note, *marks])))


def case_table(case: Case) -> Table:
    table = Table(
        "table",
        "Medians over seeds and repeats, with the quartiles. Time is that to a solution. Jaccard "
        "compares the atoms with the true sources, from which the optimum too may differ. A rate "
        "is given where the residuals show a steady one.",
        [
            "algorithm",
            "status",
            *(title for title, _ in numbers.MEASURES.values()),
            "gap",
            "Jaccard",
            "rate",
        ],
    )
    for algorithm, runs in evenly_repeated(case.runs).groupby("algorithm", sort=False):
        pen = case.view.pens[algorithm]
        if (runs["status"] == "unsupported").all():
            table.add(
                algorithm,
                _status(runs),
                *[number(np.nan, numbers.count)] * 7,
                numbers.MISSING,
                pen=pen,
            )
            continue
        table.add(
            algorithm,
            _status(runs),
            _time(runs),
            *(
                spread(statistics.quartiles(runs[column].to_numpy(dtype=float)), show)
                for column, (_, show) in numbers.MEASURES.items()
                if column != "seconds"
            ),
            number(runs["gap"].dropna().median(), numbers.small)._replace(
                note=numbers.kinds(runs["certificate"])
            ),
            number(runs["jaccard"].dropna().median(), numbers.figures),
            _rate(runs),
            pen=pen,
        )
    return table


def case_notes(case: Case, pictured: bool) -> list[str]:
    """What the problem is, and why any figure is missing."""
    problems = list(dict.fromkeys(case.runs["problem"]))
    references = [case.view.reference(problem) for problem in problems]
    first, notes = references[0], []
    if len(problems) > 1:
        notes.append(
            f"{len(problems)} seeds; the figures of single runs and solutions show {problems[0]}."
        )
    if first.found:
        notes.append(
            f"Dimension {first.dimension}, {numbers.plural(first.observations, 'observation')}, "
            f"α = {first.alpha:.6g}. The reference {'optimum' if first.certified else 'solution'} "
            f"has J = {first.objective:.15g} and {numbers.plural(first.atoms, 'atom')}, at a "
            f"{first.certificate} gap of {numbers.small(first.gap)}."
        )
        if first.dimension > 2:
            notes.append("The dual variable cannot be drawn in this many dimensions.")
        if pictured and case.portrait is None:
            name = case.view.files.path("portraits", problem_id(case.leader)).name
            notes.append(f"portraits/{name} is missing or damaged, so the optimum is not drawn.")
    if missing := [reference for reference in references if not reference.certified]:
        notes.append(
            f"No residuals for {numbers.plural(len(missing), 'problem')} "
            f"without a certified reference: {missing[0].message or 'its gap is too large'}."
        )
    traces = [trace for group in case.traces.values() for trace in group]
    if not traces:
        notes.append("No run made a step, so there is no progress to draw.")
    elif not missing and not any(np.any(trace.residual > trace.floor) for trace in traces):
        notes.append("Every iterate is optimal to rounding, so there are no residuals to draw.")
    if not pictured:
        notes.append("To keep the page small, only the first problems have all their figures.")
    return notes


def case_charts(case: Case) -> Iterator[Chart]:
    makers = [phases_chart, dual_variable.optimal_dual_chart]
    if case.is_detailed:
        makers = [convergence.threshold_chart, convergence.inner_loop_chart, *makers]
        makers += [dual_variable.intermediate_dual_chart, solutions.cluster_chart]
        makers.append(solutions.fit_chart)
    if case.traces:
        yield from convergence.residual_charts(case)
        yield convergence.support_chart(case)
    yield from filter(None, (make(case) for make in makers))
