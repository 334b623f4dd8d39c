"""Two result folders side by side; docs/experiments.md gives the rules."""

import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from harness.results.loading import Results, load
from harness.results.timings import ASSUMED_NOISE
from problems import InputError

SLOWDOWN = 1.15  # a whole interval must lie above this ratio
COUNT_GROWTH = 1.25
COUNTS = ("iterations", "lazy_calls", "exact_calls", "support_size", "kernel_evaluations")
ALL_PROBLEMS = "(all problems)"
_BADNESS = {"solved": 0, "error": 2, "refuted": 2}


def _log_times(runs: pd.DataFrame, typical_probe: float) -> tuple[float, float]:
    """The mean log time and its variance, with CPU time taken at the machine's typical pace."""
    busy = np.minimum(runs["cpu_seconds"], runs["seconds"])
    seconds = runs["seconds"] + (busy * (typical_probe / runs["probe_seconds"] - 1)).fillna(0)
    logs = np.log(seconds.clip(lower=1e-9))
    spread = max(logs.var() if len(logs) > 1 else 0.0, ASSUMED_NOISE**2)
    return float(logs.mean()), spread / len(logs)


def _worst_status(runs: pd.DataFrame) -> str:
    return str(max(sorted(runs["status"]), key=lambda status: _BADNESS.get(status, 1)))


def _pair(old: pd.DataFrame, new: pd.DataFrame, probe: float, timeout: float) -> dict[str, Any]:
    before, after = _worst_status(old), _worst_status(new)
    row: dict[str, Any] = {"status_a": before, "status_b": after, "verdict": "same"}
    definitions = [set(runs["definition"]) - {""} for runs in (old, new)]
    if all(definitions) and definitions[0] != definitions[1]:
        return row | {
            "verdict": "not comparable",
            "detail": "the problem, tolerance or budgets differ",
        }

    change = _BADNESS.get(after, 1) - _BADNESS.get(before, 1)
    cut_short = any((runs["ending"] == "timeout").any() for runs in (old, new))
    if (
        cut_short
        and before == "solved"
        and _BADNESS.get(after) != 2
        and old["seconds"].max() > timeout / 3
    ):
        change = 0  # so near the time limit, noise decides
    if before != after:
        verdict = "regression" if change > 0 else "improvement" if change < 0 else "changed"
        return row | {"verdict": verdict, "detail": f"{before} -> {after}"}
    if cut_short or before in ("error", "unsupported"):
        return row

    counts = {name: (old[name].median(), new[name].median()) for name in COUNTS}
    changed = {name: pair for name, pair in counts.items() if abs(pair[0] - pair[1]) > 0}
    (mean_a, variance_a), (mean_b, variance_b) = _log_times(old, probe), _log_times(new, probe)
    return row | {
        "verdict": "changed" if changed else "same",
        "detail": ", ".join(f"{name} {a:.0f} -> {b:.0f}" for name, (a, b) in changed.items()),
        "costlier": any(
            counts[name][1] > COUNT_GROWTH * counts[name][0] + 1
            for name in ("iterations", "kernel_evaluations")
        ),
        "log_ratio": mean_b - mean_a,
        "variance": variance_b + variance_a,
    }


def _pooled(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A row for each algorithm over its problems, which sees what single noisy runs hide."""
    timed: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        if "log_ratio" in row:
            timed.setdefault(row["algorithm"], []).append(row)
    return [
        {
            "problem": ALL_PROBLEMS,
            "algorithm": algorithm,
            "verdict": "same",
            "log_ratio": sum(row["log_ratio"] for row in group) / len(group),
            "variance": sum(row["variance"] for row in group) / len(group) ** 2,
        }
        for algorithm, group in timed.items()
        if len(group) > 1
    ]


def compare(a: str | Path | Results, b: str | Path | Results) -> pd.DataFrame:
    """A row for each problem and algorithm, with the time of `b` over that of `a` and a verdict.

    The intervals hold together at 95%, so many rows raise no more false alarms than few.
    """
    first, second = (side if isinstance(side, Results) else load(side) for side in (a, b))
    old, new = (
        dict(list(side.runs.groupby(["problem", "algorithm"], sort=False)))
        for side in (first, second)
    )
    if not old.keys() & new.keys():
        raise InputError(f"{first.folder} and {second.folder} share no problem and algorithm")
    probes = pd.concat([first.runs["probe_seconds"], second.runs["probe_seconds"]]).dropna()
    probe, timeout = (
        probes.median() if len(probes) else 1.0,
        first.typed_manifest.experiment.timeout,
    )
    rows: list[dict[str, Any]] = []
    for key in old | new:
        row: dict[str, Any] = {
            "verdict": "not comparable",
            "detail": f"only in {'A' if key in old else 'B'}",
        }
        if key in old and key in new:
            row = _pair(old[key], new[key], probe, timeout)
        rows.append({"problem": key[0], "algorithm": key[1]} | row)
    rows += _pooled(rows)

    timed = [row for row in rows if "log_ratio" in row]
    for row in timed:
        margin = NormalDist().inv_cdf(1 - 0.025 / len(timed)) * math.sqrt(row["variance"])
        low, ratio, high = (math.exp(row["log_ratio"] + sign * margin) for sign in (-1, 0, 1))
        row |= {"time_ratio": ratio, "ratio_low": low, "ratio_high": high}
        if high < 1 / SLOWDOWN:
            row["verdict"] = "improvement"
        elif low > SLOWDOWN or row.get("costlier"):
            row["verdict"] = "regression"
    text = ["problem", "algorithm", "verdict", "status_a", "status_b", "detail"]
    table = pd.DataFrame(rows, columns=[*text, "time_ratio", "ratio_low", "ratio_high"])
    return table.fillna(dict.fromkeys(text, ""))
