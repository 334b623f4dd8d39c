"""What the commands print."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd

from harness import formats
from harness.execution.entries import CATALOGUES
from harness.experiment import plan, suite_names
from harness.text import aligned, printable
from problems.catalogue import parameters_of

MAX_ROWS, MAX_FAILURES = 60, 20
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    **formats.MEASURES,
    "gap": ("gap", formats.small),
    "residual": ("residual", formats.small),
}


def runs_table(runs: pd.DataFrame) -> str:
    """Medians for each problem and algorithm, or for each algorithm where that would be long."""
    keys = ["problem", "algorithm"]
    keys = keys if runs.groupby(keys).ngroups <= MAX_ROWS else keys[1:]
    rows = [
        [
            *names,
            formats.tally(group["status"]),
            formats.kinds(group["certificate"]) or formats.MISSING,
            *(show(group[column].dropna().median()) for column, (_, show) in _COLUMNS.items()),
        ]
        for names, group in runs.groupby(keys, sort=False)
    ]
    header = [*keys, "status", "certificate", *(title for title, _ in _COLUMNS.values())]
    lines = [aligned(header, rows, text_columns=len(keys) + 2)]
    failed = runs[runs["status"].isin(["error", "refuted"])]
    for run in failed.head(MAX_FAILURES).itertuples():
        lines.append(printable(f"{run.status}: {run.algorithm} on {run.problem}: {run.message}"))
    if len(failed) > MAX_FAILURES:
        lines.append(f"and {len(failed) - MAX_FAILURES} more in runs.csv")
    return "\n".join(lines)


def comparison_table(table: pd.DataFrame) -> str:
    rows = [
        [
            row.problem,
            row.algorithm,
            row.verdict,
            formats.MISSING
            if pd.isna(row.time_ratio)
            else f"{row.time_ratio:.2f} ({row.ratio_low:.2f} to {row.ratio_high:.2f})",
            row.detail,
        ]
        for row in table.itertuples()
    ]
    return aligned(["problem", "algorithm", "verdict", "time B/A (95%)", "changes"], rows, 5)


def _entry(name: str, description: str, details: str) -> str:
    indent = " " * 18
    lines = [f"  {name:<15} {description}"]
    return "\n".join(
        lines + textwrap.wrap(details, 100, initial_indent=indent, subsequent_indent=indent)
    )


def _described(name: str, factory: Callable[..., Any]) -> str:
    parameters = [
        key if item.default is item.empty else f"{key}={str(item.default).lower()}"
        for key, item in parameters_of(factory).items()
        if key != "start"  # a measure, which no specification can spell
    ]
    return _entry(name, (inspect.getdoc(factory) or "").partition("\n")[0], ", ".join(parameters))


def catalogue_listing() -> str:
    lines = []
    for kind, catalogue in CATALOGUES.items():
        lines.append(f"{kind}s")
        lines += [_described(name, factory) for name, factory in catalogue.built_in.items()]
        lines += [
            _entry(name, f"plug-in: {source}", "") for name, source in catalogue.installed().items()
        ]
        lines.append("")
    lines.append("suites")
    for name in suite_names():
        suite = plan(name)
        size = f"{len(suite.problems)} problems x {len(suite.algorithms)} algorithms"
        tol = suite.limits.tol or "the problem's"
        budgets = f"max_iterations={suite.limits.max_iterations}, timeout={suite.limits.timeout:g}"
        lines.append(
            _entry(
                name, suite.description, f"{size}, repeats={suite.repeats}, tol={tol}, {budgets}"
            )
        )
    return "\n".join(lines)
