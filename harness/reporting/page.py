"""Assembling index.html, the rankings as CSV, and the exported figures and tables."""

import itertools
from dataclasses import dataclass
from pathlib import Path

from harness.files.csv_writing import to_csv
from harness.files.output_folder import write_atomically
from harness.presentation import numbers
from harness.presentation.chart import drawing
from harness.presentation.html import Plate, Press, render
from harness.presentation.table import Table
from harness.reporting import headline, problem_sections, ranking
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.figures.lazy_gain import laziness_charts
from harness.reporting.figures.profiles import profile_charts
from harness.reporting.figures.scaling import scaling_charts
from harness.reporting.paper_claims import verdicts
from harness.results.identifiers import problem_id
from harness.results.laziness import twin_of
from harness.results.loading import Results
from harness.results.records import PICTURED_FAMILIES, Manifest
from problems import InputError

MAX_SECTIONS = 200
FIGURE_BYTES = 7_000_000  # once the figures take this much, further sections have tables only


@dataclass(frozen=True)
class _Section:
    name: str
    anchor: str
    notes: list[str]
    table: Table | None
    plates: list[Plate]


def _sections(view: ExperimentView, press: Press) -> list[_Section]:
    made = []
    for index, family in enumerate(itertools.islice(view.families(), MAX_SECTIONS)):
        anchor, pictured = problem_id(family.name), index < PICTURED_FAMILIES
        pictured = pictured and press.size < FIGURE_BYTES
        notes = problem_sections.family_notes(family, pictured)
        table = press.table(problem_sections.family_table(family), f"{anchor}_")
        charts = problem_sections.family_charts(family) if pictured else []
        made.append(_Section(family.name, anchor, notes, table, press.plates(charts, f"{anchor}_")))
    return made


def _method(manifest: Manifest) -> dict[str, str]:
    design = manifest.experiment
    memory = f", {design.memory:g} MB" if design.memory else ""
    cores = f", {numbers.plural(manifest.cores, 'core')}" if manifest.cores else ""
    labelled = "; ".join(f"{short} is {whole}" for short, whole in (design.labelled or {}).items())
    return ({"Labels": labelled} if labelled else {}) | {
        "Machine": f"{manifest.cpu}{cores}, {manifest.system}",
        "Software": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "Threads": f"{manifest.threads} for each run ({manifest.blas}); "
        f"{numbers.plural(manifest.jobs, 'run')} at a time, back end {manifest.backend}",
        "Commit": manifest.commit or "unknown",
        "Date": manifest.date,
        "Tolerance": f"a gap of {design.tol:g}" if design.tol else "each problem's own",
        "Budgets": f"{design.max_iterations:,} iterations, {design.timeout:g} s{memory}",
        "Timing": f"{numbers.plural(design.repeats, 'repeat')}, interleaved across algorithms. "
        "Each run has a fresh process and a warm-up on other data. "
        "The clock stops while a step is recorded.",
    }


def _is_about_laziness(view: ExperimentView) -> bool:
    """Whether every method is a lazy one or its exact twin."""
    twins = {label: twin_of(label) for label in view.pens}
    return all(twin in twins or label in twins.values() for label, twin in twins.items())


def write_report(results: Results, export: bool = False) -> Path:
    """Write index.html and the rankings; with `export`, also each figure and table in export/."""
    if not len(results.runs):
        raise InputError(f"{results.folder} holds no finished run yet")
    view, press = ExperimentView(results), Press(results.folder / "export" if export else None)
    ranked, paper = ranking.rankings(view), verdicts(view)
    for table in (paper.claims, paper.findings):
        press.table(table)
    counted = {"problem": "problem", "algorithm": "algorithm", "run": "run_id"}
    with drawing():
        page = render(
            "report.html",
            experiment=view.manifest.experiment,
            size=" · ".join(
                numbers.plural(view.runs[column].nunique(), noun)
                for noun, column in counted.items()
            ),
            pens=view.pens.values(),
            winner=headline.winner(view, ranked[-1]),
            tuning=headline.tuning(view, ranked[-1]),
            lower_accuracies=headline.lower_accuracies(ranked),
            trust=headline.trust(view),
            paper=paper,
            ranking=press.table(ranking.ranking_table(view, ranked[-1])),
            accuracy=press.table(ranking.accuracy_table(view, ranked)),
            profiles=press.plates(profile_charts(view, ranked)),
            scaling=press.plates(scaling_charts(view)),
            laziness=press.plates(laziness_charts(view)),
            leads_with_laziness=not paper.tally and _is_about_laziness(view),
            failures=press.table(ranking.failures_table(view)),
            sections=_sections(view, press),
            omitted=max(view.runs["family"].nunique() - MAX_SECTIONS, 0),
            method=_method(view.manifest),
            command=view.manifest.command,
        )
    tables = {"ranking.csv": ranking.ranking_rows(ranked), "summary.csv": ranking.summary(view)}
    for name, rows in tables.items():
        write_atomically(results.folder / name, to_csv(rows.columns, rows.to_numpy().tolist()))
    write_atomically(results.folder / "index.html", page)
    return results.folder / "index.html"
