"""Remakes reports/published: make published"""

import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import algorithms
import harness
import problems
from harness.presentation.chart import drawing
from harness.presentation.style import INK, MUTED, RED
from harness.reporting.page import write_report

PUBLISHED = Path("reports/published")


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


def main() -> None:
    # All run before anything is copied, so that all record a clean commit.
    experiments = [harness.run("reproduction", jobs=1, fresh=True, report=False)]
    for suite in ("field", "laziness", "large", "standard"):
        experiments.append(harness.run(suite, fresh=True, report=False))
    PUBLISHED.mkdir(exist_ok=True)
    draw_problem()
    for results in experiments:
        name = results.folder.name
        shutil.copy(write_report(results, export=name == "field"), PUBLISHED / f"{name}.html")
        shutil.copy(results.folder / "ranking.csv", PUBLISHED / f"{name}.csv")
        if name == "field":
            shutil.copy(results.folder / "export" / "performance-profile.svg", PUBLISHED)


if __name__ == "__main__":
    main()
