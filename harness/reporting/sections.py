"""The part of the report on one family of problems."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harness import formats, statistics
from harness.reporting import pictures, progress
from harness.reporting.charts import Chart
from harness.reporting.claims import describe_rate
from harness.reporting.evidence import Family
from harness.reporting.tables import Cell, Table, number, spread


def _status(runs: pd.DataFrame) -> Cell:
    text = formats.tally(runs["status"])
    if runs["status"].isin(["error", "refuted"]).any():
        return Cell(text, flag="bad")
    return Cell(text, flag="good" if runs["solved"].all() else "")


def _rate(runs: pd.DataFrame) -> str:
    kind = runs["rate_kind"].mode().iloc[0]
    if not kind:
        return formats.MISSING
    return describe_rate(kind, runs.loc[runs["rate_kind"] == kind, "rate"].median())


def family_table(family: Family) -> Table:
    table = Table(
        "table",
        "Medians over seeds and repeats, with the quartiles. Jaccard compares the atoms with the "
        "truth. A rate is given where the residuals show a steady one.",
        [
            "algorithm",
            "status",
            *(title for title, _ in formats.MEASURES.values()),
            "gap",
            "Jaccard",
            "rate",
        ],
    )
    for algorithm, runs in family.runs.groupby("algorithm", sort=False):
        pen = family.evidence.pens[algorithm]
        if (runs["status"] == "unsupported").all():
            table.add(
                algorithm,
                _status(runs),
                *[number(np.nan, formats.count)] * 7,
                formats.MISSING,
                pen=pen,
            )
            continue
        table.add(
            algorithm,
            _status(runs),
            *(
                spread(statistics.quartiles(runs[column].to_numpy(dtype=float)), show)
                for column, (_, show) in formats.MEASURES.items()
            ),
            number(runs["gap"].dropna().median(), formats.small)._replace(
                note=formats.kinds(runs["certificate"])
            ),
            number(runs["jaccard"].dropna().median(), formats.figures),
            _rate(runs),
            pen=pen,
        )
    return table


def family_notes(family: Family) -> list[str]:
    """What the problem is, and why any figure is missing."""
    problems = list(dict.fromkeys(family.runs["problem"]))
    references = [family.evidence.reference(problem) for problem in problems]
    first, notes = references[0], []
    if len(problems) > 1:
        notes.append(
            f"{len(problems)} seeds; the figures of single runs and solutions show {problems[0]}."
        )
    if "objective" in first:
        notes.append(
            f"Dimension {first['dimension']}, "
            f"{formats.plural(first['observations'], 'observation')}, α = {first['alpha']:.6g}. "
            f"The reference optimum has J* = {first['objective']:.15g} and "
            f"{formats.plural(first['atoms'], 'atom')}, at a {first['certificate']} gap of "
            f"{formats.small(first['gap'])}."
        )
        if first["dimension"] > 2:
            notes.append("The dual variable cannot be drawn in this many dimensions.")
    if missing := [reference for reference in references if not reference.get("certified")]:
        cause = missing[0].get("message", "its gap is too large")
        notes.append(
            f"No residuals for {formats.plural(len(missing), 'problem')} "
            f"without a certified reference: {cause}."
        )
    if not family.traces:
        notes.append("No run made a step, so there is no progress to draw.")
    elif not missing and not any(
        np.any(t.residual > t.floor) for ts in family.traces.values() for t in ts
    ):
        notes.append("Every iterate is optimal to rounding, so there are no residuals to draw.")
    return notes


def family_charts(family: Family) -> Iterator[Chart]:
    makers = [
        progress.threshold_chart,
        progress.inner_loop_chart,
        progress.phases_chart,
        pictures.optimal_dual_chart,
        pictures.intermediate_dual_chart,
        pictures.cluster_chart,
        pictures.fit_chart,
    ]
    if family.traces:
        yield from progress.residual_charts(family)
        yield progress.support_chart(family)
    yield from filter(None, (make(family) for make in makers))
