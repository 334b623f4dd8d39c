"""The targets on problems of real size. A run that is not solved counts as infinitely slow."""

import math
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import algorithms
import problems
from harness.experiments.plan import plan
from harness.results.ladders import exponent
from problems.arrays import Array
from scripts.measuring import RELEASE, Figure, Timing, command, release, series, timer

FRAME, LARGE_FRAME = "smlm[size=256,emitters=1000]", "smlm[size=1024,emitters=16000]"
NETWORKS = ["network[dimension=15,seed=1]", "network[dimension=20,neurons=10,samples=1000]"]
LADDER = {256: 1_000, 512: 4_000, 1024: 16_000, 2560: 100_000}


def _proved(timing: Timing) -> float:
    return timing.seconds if timing[1:3] == ("solved", "proved") else math.inf


def sizes() -> Iterator[Figure]:
    with release() as folder, timer(folder) as earlier, timer() as timed:
        before, now = earlier(FRAME, judged=False), timed(FRAME)
        what = f"{FRAME}, {before.seconds:.3g} s at {RELEASE} over {now.seconds:.3g} s"
        yield what, before.seconds / _proved(now), ">=", 2
        small, large = np.array(
            [[_proved(timed(FRAME)), _proved(timed(LARGE_FRAME))] for _ in range(3)]
        ).T
        networks = [timed(name) for name in NETWORKS]
    ratio = float(np.median(large) / np.median(small))
    yield f"{LARGE_FRAME}, {np.median(large):.3g} s over {np.median(small):.3g} s", ratio, "<=", 20
    with tempfile.TemporaryDirectory() as scratch:
        options = ("--problems", LARGE_FRAME, "--algorithms", "auto", "--no-report")
        yield (
            "the same, MB of the process",
            command("run", *options, "--out", scratch)[1],
            "<=",
            1024,
        )
    for name, timing in zip(NETWORKS, networks):
        seconds = timing.seconds if timing.status == "solved" else math.inf
        yield f"{name}, {timing.status}, s", seconds, "<=", 60
    with tempfile.TemporaryDirectory() as scratch:
        for model in ("decays", "peaks", "sinusoids"):
            np.save(f"{scratch}/series.npy", series(model, 1_000_000))
            fitting = ("--model", model, "--no-report", "--out", f"{scratch}/{model}")
            band = ("--range", "0.1", "0.29") if model == "sinusoids" else ()  # the limit on cells
            seconds, megabytes = command("solve", f"{scratch}/series.npy", *fitting, *band)
            yield f"{model} in 1,000,000 samples, {megabytes:,.0f} MB, s", seconds, "<=", 300


def growth() -> Iterator[Figure]:
    names = [f"smlm[size={size},emitters={count}]" for size, count in LADDER.items()]
    with timer() as timed:
        timings = [timed(name, traced=True) for name in names]
    counts = np.array([*LADDER.values()], dtype=float)
    for what, costs in (("s", map(_proved, timings)), ("MB", (t.allocated for t in timings))):
        y = np.array([*costs])
        yield (
            f"smlm from {y[0]:.3g} to {y[-1]:.3g} {what}, exponent",
            exponent(counts, y),
            "<=",
            1.1,
        )


def large_frames() -> Iterator[Figure]:
    """All of `solve`, refit and errors included, up to the largest frame that it reads."""
    rungs, costs = [*LADDER.items()][:3], []
    with tempfile.TemporaryDirectory() as scratch:
        for size, count in rungs:
            frame = problems.get(f"smlm[size={size},emitters={count}]").data.reshape(size, size)
            np.save(f"{scratch}/frame.npy", frame)
            options = ("--model", "spots", "--strict", "--no-report", "--out", f"{scratch}/{size}")
            costs.append(command("solve", f"{scratch}/frame.npy", *options))
    seconds, megabytes = np.transpose(costs)
    what = f"solve on one frame, from {seconds[0]:.3g} to {seconds[-1]:.3g} s, exponent"
    yield what, exponent(np.array(rungs, dtype=float)[:, 1], seconds), "<=", 1.1
    yield "the largest of them, MB of the process", megabytes[-1], "<=", 1024


def stack() -> Iterator[Figure]:
    names = (f"smlm[size=64,emitters=80,seed={seed}]" for seed in range(1000))
    frames = np.array([problems.get(name).data.reshape(64, 64) for name in names], dtype=np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        costs = []
        for count in (100, 1000):
            np.save(f"{scratch}/stack.npy", frames[:count])
            options = ("--model", "spots", "--jobs", "2", "--out", f"{scratch}/{count}")
            costs.append(command("solve", f"{scratch}/stack.npy", *options))
    yield "a stack of 1,000 frames, s", costs[1][0], "<=", 60
    yield f"its {costs[1][1]:.0f} MB over those of 100 frames", costs[1][1] / costs[0][1], "<=", 1.3


def small_problems() -> Iterator[Figure]:
    """Each family of `standard`, by the median ratio of runs that follow each other."""
    names = [entry.label for entry in plan("standard").problems]
    with release() as folder, timer(folder) as earlier, timer() as timed:
        rounds = [
            [[way(name, judged=False).seconds for way in (earlier, timed)] for name in names]
            for _ in range(9)
        ]
    ratios = defaultdict(list)
    before, now = np.transpose(rounds)
    for name, ratio in zip(names, np.median(now / before, axis=1)):
        ratios[name.partition("[")[0]].append(math.log(ratio))
    for family, logs in ratios.items():
        yield f"auto on {family}, now over {RELEASE}", math.exp(np.mean(logs)), "<=", 1.1


def _oval(rows: Array, columns: Array) -> Array:
    along, across = 0.8 * rows + 0.6 * columns, 0.8 * columns - 0.6 * rows
    return np.exp(-0.5 * ((along / 1.9) ** 2 + (across / 1.2) ** 2))


def _with_ovals(frame: problems.Problem, size: int) -> problems.Problem:
    assert frame.truth
    kernel, noise = problems.PatchKernel(_oval, (size, size), 12), -frame.residual(frame.truth)
    return replace(
        frame, kernel=kernel, data=kernel.apply(frame.truth.points, frame.truth.weights) - noise
    )


def _solved_and_proved(problem: problems.Problem) -> float:
    start, result = time.perf_counter(), algorithms.solve(problem)
    is_proved = (result.status, result.certificate.kind) == ("solved", "proved")
    return time.perf_counter() - start if is_proved else math.inf


class _Subclass(problems.SquaredLoss):
    pass


def outsiders() -> Iterator[Figure]:
    """A user's own spot and loss beside `smlm`, by medians of runs that take turns."""
    rungs, plain = [*LADDER.items()][:3], problems.get(FRAME)
    frames = [
        _with_ovals(problems.get(f"smlm[size={size},emitters={count}]"), size)
        for size, count in rungs
    ]
    cases = [plain, replace(plain, loss=_Subclass()), *frames]
    built_in, subclass, *ovals = np.median(
        [[*map(_solved_and_proved, cases)] for _ in range(5)], axis=0
    )
    yield f"a subclass of SquaredLoss, over {built_in:.3g} s", subclass / built_in, "<=", 1.2
    yield f"PatchKernel with 1,000 ovals, {ovals[0]:.3g} s over smlm", ovals[0] / built_in, "<=", 10
    counts = np.array(rungs, dtype=float)[:, 1]
    yield (
        f"up to 16,000 in {ovals[-1]:.3g} s, exponent",
        exponent(counts, np.array(ovals)),
        "<=",
        1.15,
    )
