"""Remakes reports/published: make published. It takes about an hour and a half, and resumes."""

import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import algorithms
import harness
import problems
from harness.presentation.chart import drawing
from harness.presentation.style import INK, MUTED, RED
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.family_map import family_map
from harness.reporting.figures.map_picture import map_chart
from harness.reporting.page import write_report
from harness.reporting.ranking import rankings

PUBLISHED = Path("reports/published")
RUNS = Path("reports/publication")  # apart from users' folders, whose runs may have shared a core
REPEATS = {"reproduction": 5, "field": 3, "laziness": 3, "large": 3}


def draw_problem() -> None:
    """The README's picture: blurred, noisy samples, and the sources recovered from them."""
    problem = problems.get("deconvolution[layout=random,noise=0.15,seed=3,samples=100,alpha=10]")
    found, truth = algorithms.solve(problem).measure, problem.truth
    assert truth is not None
    with drawing():
        figure = Figure(figsize=(8.6, 2.3), layout="constrained")
        data, sources = figure.subplots(1, 2, sharex=True)
        x = np.linspace(-1, 1, len(problem.data))
        data.plot(x, problem.data, ".", color=MUTED, label="data")
        data.plot(x, problem.predict(found), color=RED, linewidth=1.1, label="fit K u")
        sources.axhline(0, color=MUTED, linewidth=0.8)
        sources.vlines(found.points[:, 0], 0, found.weights, color=RED)
        sources.plot(found.points, found.weights, "o", color=RED, label="recovered u")
        sources.plot(truth.points, truth.weights, "x", color=INK, label="true sources")
        for axes in (data, sources):
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
            axes.set(xlabel="position", xticks=[-1, -0.5, 0, 0.5, 1])
        figure.savefig(PUBLISHED / "problem.png", dpi=130, metadata={"Software": None})


def draw_map(results: harness.Results) -> None:
    view = ExperimentView(results)
    with drawing():
        figure = map_chart(family_map(view, rankings(view)[-1])).figure
        figure.savefig(PUBLISHED / "map.png", dpi=150, metadata={"Software": None})


def main() -> None:
    # All run before anything is copied, so that all record a clean commit.
    experiments = {
        suite: harness.run(
            suite, jobs=1, repeats=repeats, repeat_timeouts=False, out=RUNS / suite, report=False
        )
        for suite, repeats in REPEATS.items()
    }
    PUBLISHED.mkdir(exist_ok=True)
    draw_problem()
    draw_map(experiments["field"])
    for suite, results in experiments.items():
        shutil.copy(write_report(results), PUBLISHED / f"{suite}.html")
        shutil.copy(results.folder / "ranking.csv", PUBLISHED / f"{suite}.csv")


if __name__ == "__main__":
    main()
