"""`make bench-add` stores a commit's results, and `make bench-site` draws them."""

import argparse
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from scripts.bench.asv_runs import (
    LAUNCH,
    LOG,
    ROOT,
    asv,
    commit_of,
    git,
    give_up,
    record_of,
    values_of,
)

HISTORY = ROOT / "benchmarks" / "history"
MACHINE = "reference"
PANELS = {
    "times.Large.track_time": "",
    "times.Solve.track_time": "heat ",
}  # what the cases start with


def _write(path: Path, content: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, separators=(",", ":"), sort_keys=True) + "\n")


def neutral(record: dict[str, Any]) -> dict[str, Any]:
    """Only the values, to four digits, and nothing that names or dates the machine."""
    results = {
        name: [values and [value and float(f"{value:.4g}") for value in values], *row[:2]]
        for name, (values, *row) in record["results"].items()
    }
    kept = {"results": results, "result_columns": record["result_columns"][:3], "durations": {}}
    return record | kept | {"params": {"machine": MACHINE}, "env_name": "default"}


def add(commit: str) -> None:
    print(f"measuring {commit[:7]}; asv writes to {LOG}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        asv("run", Path(scratch), *LAUNCH, "--show-stderr", f"{commit}^!")
        record = neutral(record_of(Path(scratch), commit))
        if all(value is None for value in values_of(record).values()):
            raise give_up(f"every benchmark failed at {commit[:7]}")
        _write(HISTORY / MACHINE / f"{commit[:8]}-default.json", record)
        _write(HISTORY / MACHINE / "machine.json", {"machine": MACHINE, "version": 1})
        _write(
            HISTORY / "benchmarks.json", json.loads(Path(scratch, "benchmarks.json").read_text())
        )


def draw(path: Path) -> None:
    """The stored commits of this branch, from the oldest on."""
    stored = {file.name[:8] for file in (HISTORY / MACHINE).iterdir()}
    commits = [c for c in git("rev-list", "--reverse", "HEAD").split() if c[:8] in stored]
    series = [values_of(record_of(HISTORY, commit)) for commit in commits]
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    titles = "auto on larger problems", "six methods on heat"
    for axes, (name, start), title in zip(figure.subplots(1, 2), PANELS.items(), titles):
        for key in series[-1]:
            if key.benchmark == name and key.case.startswith(start):
                times = [values.get(key) or float("nan") for values in series]
                axes.plot(times, "o-", markersize=4, label=key.case.removeprefix(start))
        axes.set(title=title, yscale="log", ylabel="CPU time at the probe's pace (ms)")
        axes.set_xticks(range(len(commits)), [c[:7] for c in commits], rotation=30, fontsize=8)
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            frameon=False, fontsize=8, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.16)
        )
    figure.savefig(path, dpi=100, metadata={"Software": None})


def publish() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        if asv("publish", Path(shutil.copytree(HISTORY, Path(scratch, "results")))):
            raise give_up("asv could not draw the site")
    print("the site is in .asv/html; to see it, run: python -m http.server -d .asv/html")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*", help="to add; without any, draw the site")
    commits = [commit_of(name) for name in parser.parse_args().commits]
    LOG.unlink(missing_ok=True)
    for commit in commits:
        add(commit)
        draw(HISTORY / "history.png")
    if not commits:
        publish()


if __name__ == "__main__":
    main()
