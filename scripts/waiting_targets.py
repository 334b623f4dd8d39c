"""The runs that users wait for, beside the second release and beside the fastest rival."""

import json
import math
import os
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import harness
import problems
from harness.experiments.plan import plan
from harness.reporting.experiment_view import ExperimentView
from harness.reporting.ranking import rankings
from harness.results.identifiers import case_of
from harness.results.ladders import exponent
from harness.results.timings import Timings
from scripts.measuring import ROOT, Figure, Timing, command, release, timer

RELEASE, RIVAL, SEEDS = "74eb807", "polyatomic[sliding=true]", (11, 12, 13)
DATA = ROOT.parent / "shared" / "data"
SPEED_UPS = {
    "poisson[dimension=2,seed={}]": 5,
    "heat-random[sensors=30,sources=12,t=0.002,noise=0.01,seed={}]": 3,
    "fourier[cutoff=1000,spikes=200,seed={}]": 2,
    "smlm[size=128,emitters=1000,seed={}]": 2,
}
NETWORK = "network[dimension=20,neurons=10,samples=1000,seed={}]"
NEXT_RIVALS = ("nlgcg-adaptive", "nlgcg", "sfw")
CUTOFFS = (1000, 2000, 4000)


def _solved(timing: Timing) -> float:
    return timing.seconds if timing.status == "solved" else math.inf


def _beside_others(speed_ups: dict[str, int]) -> Iterator[Figure]:
    """A rival that the limit of a minute cuts off counts with that minute."""
    with release(RELEASE) as folder, timer(folder) as earlier, timer() as timed:
        for name, target in speed_ups.items():
            before, now, rival = np.transpose(
                [
                    (
                        earlier(one, judged=False).seconds,
                        _solved(timed(one)),
                        timed(one, judged=False, method=RIVAL).seconds,
                    )
                    for one in map(name.format, SEEDS)
                ]
            )
            what = f"{name.format('*')}, {np.median(now):.3g} s: {RELEASE} over that"
            yield what, float(np.median(before / now)), ">=", target
            yield f"{RIVAL} over that", float(np.median(rival / now)), ">=", 0.8


def hard() -> Iterator[Figure]:
    yield from _beside_others(SPEED_UPS)
    with timer() as timed:
        names = (f"fourier[cutoff={size},spikes={size // 5},seed={{}}]" for size in CUTOFFS)
        times = [statistics.median(_solved(timed(n.format(s))) for s in SEEDS) for n in names]
    what = f"fourier from {times[0]:.3g} to {times[-1]:.3g} s, exponent"
    yield what, exponent(np.array(CUTOFFS, dtype=float), np.array(times)), "<=", 1.5


def network() -> Iterator[Figure]:
    yield from _beside_others({NETWORK: 2})


def _on_fresh_seeds(suite: str, rivals: list[str], seeds: tuple[int, ...], repeats: int) -> Timings:
    known = plan(suite)
    settings = {
        "problems": list(dict.fromkeys(case_of(entry.label) for entry in known.problems)),
        "algorithms": ["auto", *rivals],
        "seeds": seeds,
        "timeout": known.limits.timeout,
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"{suite}.toml")
        path.write_text(
            "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        )
        results = harness.run(
            path,
            jobs=1,
            repeats=repeats,
            repeat_timeouts=False,
            out=Path(scratch, "out"),
            report=False,
            progress=False,
        )
        return rankings(ExperimentView(results))[-1].timings


def _lead(timings: Timings, what: str, target: float) -> Figure:
    """Over the nearest rival, on the problems that both solved."""
    ratios = {name: timings.ratio(place, 0) for place, name in enumerate(timings.algorithms)}
    _, name = min((r.value, name) for name, r in ratios.items() if r.shared and name != "auto")
    solved = f"auto solves {timings.reached[:, 0].sum()} of {len(timings)}"
    return f"{what}: {solved}; {name} over auto", ratios[name].value, ">=", target


def lead() -> Iterator[Figure]:
    """Each family of the two suites, on seeds that nothing was tuned on."""
    suites = {"field": ([RIVAL, *NEXT_RIVALS], SEEDS, 3), "large": ([RIVAL], SEEDS[:1], 1)}
    for suite, settings in suites.items():
        timings = _on_fresh_seeds(suite, *settings)
        for family in dict.fromkeys(timings.families):
            yield _lead(timings.of_family(family), f"{suite}, {family}", 0.8)
        if suite == "field":
            yield _lead(timings, "all of field", 2)


def _frame(folder: str, size: int, count: int) -> Path:
    frame = problems.get(f"smlm[size={size},emitters={count},seed={SEEDS[0]}]")
    np.save(path := Path(folder, f"{size}.npy"), frame.data.reshape(size, size))
    return path


def files() -> Iterator[Figure]:
    """Each first image has an empty cache. Public data that are absent are left out."""
    with release(RELEASE) as earlier, tempfile.TemporaryDirectory() as scratch:
        cases = {
            "the first image, of 32 pixels a side": (_frame(scratch, 32, 15), "spots", 2),
            "the first image, of 64": (_frame(scratch, 64, 80), "spots", 2),
            "the first image, of 128": (_frame(scratch, 128, 250), "spots", 2),
            "16,000 spots on 1024 x 1024 pixels": (_frame(scratch, 1024, 16000), "spots", 3),
            "a year of tides": (DATA / "HNL2010.asc", "sinusoids", 3),
            "a whole gamma spectrum": (DATA / "kelp_gamma.csv", "peaks", 3),
        }
        cache = scratch
        for number, (name, (path, model, target)) in enumerate(cases.items()):
            cache = f"{scratch}/cache-{number}" if "first" in name else cache
            line = ("solve", str(path), "--model", model, "--no-report", "--out", f"{scratch}/out")
            if path.exists():
                with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
                    before, now = (command(*line, folder=code)[0] for code in (earlier, ROOT))
                yield (
                    f"solve on {name}, {now:.3g} s: {RELEASE} over that",
                    before / now,
                    ">=",
                    target,
                )
