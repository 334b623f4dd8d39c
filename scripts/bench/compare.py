"""`make bench`: measure two commits with asv, and fail on a regression."""

import argparse
import math
import re
import statistics
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from benchmarks.counts import STATUSES
from harness.presentation.terminal import aligned
from scripts.bench.asv_runs import LAUNCH, LOG, Key, Values, asv, commit_of, record_of, values_of

COUNT_FACTOR, ERROR_FACTOR = 1.1, 2.0
SPARE_ATOMS = 2  # rounding alone decides whether the lightest atoms of a cluster stay
SUSPECT = 0.85  # of the logarithm of the factor; a first time over that is measured again
REMEASUREMENTS = 4


class Finding(NamedTuple):
    key: Key
    before: float | None
    after: float | None
    verdict: str

    @property
    def fails(self) -> bool:
        return self.verdict != "better"


def _ran(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def verdict(key: Key, before: float | None, after: float | None, factor: float) -> str:
    """What is to be said of one benchmark, if anything."""
    metric = key.benchmark.rpartition("track_")[2]
    if after is None:
        return "raises"
    if before is None or math.isnan(before):
        return ""
    if math.isnan(after):  # the status speaks for the other counts
        return "skipped" if metric in ("status", "time", "memory") else ""
    if metric == "support" and abs(after - before) <= SPARE_ATOMS:
        return ""
    limits = {"status": 1.0, "error_on_budget": ERROR_FACTOR, "time": factor, "memory": factor}
    limit = limits.get(metric, COUNT_FACTOR)
    return "worse" if after > limit * before else "better" if before > limit * after else ""


def findings(before: Values, after: Values, factor: float) -> list[Finding]:
    """Where a run ends in another way than before, its other counts do not compare."""
    found = [
        Finding(key, before.get(key), value, said)
        for key, value in after.items()
        if (said := verdict(key, before.get(key), value, factor))
    ]
    changed = {item.key.parameters for item in found if item.key.benchmark.endswith("status")}
    return [
        item
        for item in found
        if item.key.benchmark.endswith("status") or item.key.parameters not in changed
    ]


def measure(commits: list[str], patterns: Iterable[str]) -> tuple[Values, Values]:
    patterns = list(patterns)
    options = [f"--bench={pattern}" for pattern in patterns]
    with tempfile.TemporaryDirectory() as scratch:
        asv("continuous", Path(scratch), *LAUNCH, "--show-stderr", *options, *commits)
        before, after = (values_of(record_of(Path(scratch), commit)) for commit in commits)
    chosen = re.compile("|".join(patterns))
    return before, {key: value for key, value in after.items() if chosen.search(str(key))}


def remeasure(commits: list[str], before: Values, after: Values, factor: float) -> None:
    """Replace each suspect time by the middle one of several measurements."""
    pairs = {
        key: [(old, new)]
        for key, new in after.items()
        if key.benchmark.endswith("time") and (old := before.get(key)) and new and _ran(old * new)
    }

    def ratio(key: Key) -> float:
        return statistics.median_low(new / old for old, new in pairs[key])

    for attempt in range(REMEASUREMENTS):
        if not (suspects := [key for key in pairs if ratio(key) > factor**SUSPECT]):
            break
        if attempt > 1 and all(new > factor * old for key in suspects for old, new in pairs[key]):
            break
        print(f"measuring {len(suspects)} suspect times again", flush=True)
        olds, news = measure(commits, (re.escape(str(key)) for key in suspects))
        for key in suspects:
            if (old := olds[key]) and (new := news[key]):
                pairs[key].append((old, new))
    for key, measured in pairs.items():
        before[key], after[key] = next(p for p in measured if p[1] / p[0] == ratio(key))


def _shown(key: Key, value: float | None) -> str:
    if value is None or math.isnan(value):
        return "error" if value is None else "none"
    return STATUSES[int(value) - 1] if key.benchmark.endswith("status") else f"{value:.4g}"


def report(found: list[Finding]) -> str:
    rows = [
        [
            item.verdict,
            item.key.case,
            item.key.benchmark.partition(".")[2].replace(".track_", " "),
            _shown(item.key, item.before),
            _shown(item.key, item.after),
        ]
        for item in sorted(found, key=lambda item: (item.fails, item.key.case))
    ]
    return aligned(["", "case", "benchmark", "base", "new"], rows, text_columns=3)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("base")
    parser.add_argument("new")
    parser.add_argument("--kind", choices=["counts", "times"], help="only one half")
    parser.add_argument("--only", default="", help="a regular expression for the cases")
    parser.add_argument("--factor", type=float, default=1.3, help="for time and memory")
    options = parser.parse_args()
    commits = [commit_of(options.base), commit_of(options.new)]
    pattern = f"^{options.kind or ''}.*(?:{options.only})"
    try:
        re.compile(pattern)
    except re.error as error:
        parser.error(f"{options.only!r} is no regular expression: {error.msg}")
    LOG.unlink(missing_ok=True)
    print(f"measuring {commits[0][:7]} and {commits[1][:7]}; asv writes to {LOG}", flush=True)
    before, after = measure(commits, [pattern])
    remeasure(commits, before, after, options.factor)
    if found := findings(before, after, options.factor):
        print(report(found))
    measured, failures = sum(map(_ran, after.values())), sum(item.fails for item in found)
    print(f"{failures or 'no'} regressions; {measured} values were measured")
    return int(bool(failures) or not measured)


if __name__ == "__main__":
    raise SystemExit(main())
