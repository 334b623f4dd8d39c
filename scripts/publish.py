"""Remakes reports/published: make published"""

import shutil
from pathlib import Path

import harness
from harness.reporting.page import write_report

PUBLISHED = Path("reports/published")


def main() -> None:
    # Both run before anything is copied, so that both record a clean commit.
    experiments = [
        harness.run("reproduction", jobs=1, fresh=True, report=False),
        harness.run("standard", repeats=3, fresh=True, report=False),
    ]
    PUBLISHED.mkdir(exist_ok=True)
    for results in experiments:
        name = results.folder.name
        shutil.copy(write_report(results, export=True), PUBLISHED / f"{name}.html")
        shutil.copy(results.folder / "summary.csv", PUBLISHED / f"{name}.csv")
    shutil.copy(experiments[-1].folder / "export" / "performance-profile.svg", PUBLISHED)


if __name__ == "__main__":
    main()
