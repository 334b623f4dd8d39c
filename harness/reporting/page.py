"""Assembling index.html, summary.csv and the exported figures and tables."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import formats
from harness.experiment import PICTURED_FAMILIES, problem_id
from harness.folders import write_atomically
from harness.reporting import ranking, sections
from harness.reporting.charts import Chart, drawing
from harness.reporting.claims import claims_table
from harness.reporting.evidence import Evidence
from harness.reporting.html import Plate, render
from harness.reporting.tables import Table
from harness.results import Results
from harness.text import to_csv
from problems import InputError

MAX_SECTIONS = 200
FIGURE_BYTES = 7_000_000  # once the figures take this much, further sections have tables only


@dataclass
class _Press:
    """Sets charts and tables for the page, and writes each to `folder` if there is one."""

    folder: Path | None
    size: int = 0

    def plates(self, charts: Iterable[Chart], prefix: str = "") -> list[Plate]:
        plates = []
        for chart in charts:
            chart.name = prefix + chart.name
            plates.append(Plate.of(chart))
            self.size += len(plates[-1].svg)
            if self.folder:
                for form, content in chart.files().items():
                    write_atomically(self.folder / f"{chart.name}.{form}", content)
        return plates

    def table(self, table: Table | None, prefix: str = "") -> Table | None:
        if table and table.rows and self.folder:
            write_atomically(self.folder / f"{prefix}{table.name}.tex", table.latex())
        return table


def _sections(evidence: Evidence, press: _Press) -> list[dict[str, Any]]:
    made = []
    for index, family in enumerate(itertools.islice(evidence.families(), MAX_SECTIONS)):
        anchor, notes = problem_id(family.name), sections.family_notes(family)
        pictured = index < PICTURED_FAMILIES and press.size < FIGURE_BYTES
        if not pictured:
            notes.append("To keep the page small, only the first problems have figures.")
        made.append(
            {
                "name": family.name,
                "anchor": anchor,
                "notes": notes,
                "table": press.table(sections.family_table(family), f"{anchor}_"),
                "plates": press.plates(
                    sections.family_charts(family) if pictured else [], f"{anchor}_"
                ),
            }
        )
    return made


def _method(manifest: dict[str, Any]) -> dict[str, str]:
    experiment = manifest["experiment"]
    memory = f", {experiment['memory']:g} MB" if experiment["memory"] else ""
    return {
        "Machine": f"{manifest['cpu']}, {formats.plural(manifest['cores'], 'core')}, "
        f"{manifest['system']}",
        "Software": ", ".join(
            f"{name} {version}" for name, version in manifest["versions"].items()
        ),
        "Threads": f"{manifest['threads']} for each run ({manifest['blas']}); "
        f"{formats.plural(manifest['jobs'], 'run')} at a time, back end {manifest['backend']}",
        "Commit": manifest["commit"] or "unknown",
        "Date": manifest["date"],
        "Tolerance": f"a gap of {experiment['tol']:g}"
        if experiment["tol"]
        else "each problem's own",
        "Budgets": f"{experiment['max_iterations']:,} iterations, "
        f"{experiment['timeout']:g} s{memory}",
        "Timing": f"{formats.plural(experiment['repeats'], 'repeat')}, interleaved across "
        "algorithms. Each run has a fresh process and a warm-up. The clock stops while a step "
        "is recorded.",
    }


def write_report(results: Results, export: bool = False) -> Path:
    """Write index.html and summary.csv; with `export`, also each figure and table in export/."""
    if not len(results.runs):
        raise InputError(f"{results.folder} holds no finished run yet")
    evidence, press = Evidence(results), _Press(results.folder / "export" if export else None)
    summary = ranking.summary(evidence)
    with drawing():
        page = render(
            "report.html",
            experiment=evidence.experiment,
            size=" · ".join(
                formats.plural(results.runs[column].nunique(), noun)
                for column, noun in (
                    ("problem", "problem"),
                    ("algorithm", "algorithm"),
                    ("run_id", "run"),
                )
            ),
            pens=evidence.pens.values(),
            headline=ranking.headline(summary),
            trust=ranking.trust(evidence),
            ranking=press.table(ranking.ranking_table(evidence, summary)),
            accuracy=press.table(ranking.accuracy_table(evidence, summary)),
            profiles=press.plates(ranking.profile_charts(evidence)),
            failures=press.table(ranking.failures_table(evidence)),
            claims=press.table(claims_table(evidence)),
            sections=_sections(evidence, press),
            omitted=max(evidence.runs["family"].nunique() - MAX_SECTIONS, 0),
            method=_method(results.manifest),
            command=results.manifest["command"],
        )
    write_atomically(
        results.folder / "summary.csv", to_csv(summary.columns, summary.to_numpy().tolist())
    )
    write_atomically(results.folder / "index.html", page)
    return results.folder / "index.html"
