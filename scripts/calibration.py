"""How often `harness.fit` is right: python -m scripts.calibration [SETS] [MODEL|KIND|hard ...]

A clean data set has one to four resolved components of 10 to 100 standard errors, on a background
of the model's kind, in white noise. Each kind in hard_sets.py is drawn a tenth as often. No option
is given. docs/performance.md has the figures.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

import harness
from problems import Domain
from problems.arrays import Array
from problems.instances.synthetic import scatter
from scripts.hard_sets import KINDS

SETS = 400
UNSEEN = 3000  # the rules were chosen on hard sets of lower seeds
FAR_OFF = 4  # errors


class Drawn(NamedTuple):
    """`truth` has the true value of each column that is checked; the first is the place."""

    x: Array | None
    background: Array
    signal: Array
    truth: dict[str, Array]


class Figures(NamedTuple):
    """Shares: of data sets, but for `coverage`, which is of the 95% intervals of each column."""

    right_count: float
    good: float
    coverage: dict[str, float]
    found_in_noise: float
    good_in_noise: float


class Tally(NamedTuple):
    """Counts of rows, but for `good`, which is of fits. `wrong` ones are among the `trusted`."""

    true: int
    right: int
    trusted: int
    wrong: int
    good: int

    def __str__(self) -> str:
        return (
            f"{self.right} of {self.true} true rows found; of {self.trusted} with no doubt, "
            f"{self.wrong} are false or over {FAR_OFF} errors off"
        )


def _strengths(generator: np.random.Generator, count: int) -> Array:
    return np.exp(generator.uniform(np.log(10), np.log(100), count))


def sinusoids(generator: np.random.Generator) -> Drawn:
    size, count = int(generator.integers(100, 600)), int(generator.integers(1, 5))
    x = (
        np.sort(generator.uniform(0, size, size))
        if generator.random() < 0.5
        else np.arange(1.0 * size)
    )
    frequency = scatter(count, Domain(3 / size, 0.45), 3 / size, generator)[:, 0]
    amplitude, phase = (
        _strengths(generator, count) * np.sqrt(2 / size),
        generator.uniform(-3, 3, count),
    )
    signal = amplitude @ np.cos(2 * np.pi * np.outer(frequency, x) + phase[:, None])
    truth = {"frequency": frequency, "amplitude": amplitude, "phase": phase}
    return Drawn(x, np.full(size, generator.normal(0, 10)), signal, truth)


def peaks(generator: np.random.Generator) -> Drawn:
    size, count = int(generator.integers(300, 700)), int(generator.integers(1, 5))
    x, width = np.arange(1.0 * size), np.full(count, generator.uniform(1.5, 6))
    if generator.random() < 0.3:
        width *= 1.6 ** generator.permutation(count) / 1.3
    position = scatter(count, Domain(0.1 * size, 0.9 * size), 3 * width.max(), generator)[:, 0]
    amplitude = _strengths(generator, count) / np.sqrt(1.15 * width)
    signal = amplitude @ np.exp(-0.5 * ((x - position[:, None]) / width[:, None]) ** 2)
    background = generator.normal(0, 10) + generator.normal(0, 3) * x / size
    area = np.sqrt(2 * np.pi) * amplitude * width
    truth = {"position": position, "amplitude": amplitude, "width": width, "area": area}
    return Drawn(x, background, signal, truth)


def decays(generator: np.random.Generator) -> Drawn:
    size, count = int(generator.integers(200, 800)), int(generator.integers(1, 4))
    x, has_offset = np.linspace(0, 10, size), generator.random() < 0.5
    rate = generator.uniform(0.3, 0.6) * np.cumprod([1, *generator.uniform(3, 5, count - 1)])
    amplitude, profiles = generator.uniform(0.5, 1.5, count), np.exp(-np.outer(rate, x))
    # Scaled so that the least certain amplitude or rate has the strength that was drawn.
    tangents = np.vstack([profiles, -x * (amplitude * rate)[:, None] * profiles, np.ones(size)])
    errors = np.sqrt(np.linalg.inv(tangents @ tangents.T).diagonal())[:-1]
    amplitude *= _strengths(generator, 1) * (errors / np.append(amplitude, np.ones(count))).max()
    background = np.full(size, generator.uniform(0.1, 1) * amplitude[0] if has_offset else 0.0)
    return Drawn(x, background, amplitude @ profiles, {"rate": rate, "amplitude": amplitude})


def spots(generator: np.random.Generator) -> Drawn:
    size, count = int(generator.integers(32, 56)), int(generator.integers(1, 5))
    width = np.full(count, generator.uniform(1, 2.2))
    places = scatter(count, Domain([4, 4], [size - 5, size - 5]), 4 * width[0], generator)
    amplitude = _strengths(generator, count) / (1.25 * width)
    bells = np.exp(-0.5 * ((np.arange(size) - places[:, :, None]) / width[0]) ** 2)
    signal = np.einsum("n,ni,nj->ij", amplitude, bells[:, 0], bells[:, 1])
    truth = {"row": places[:, 0], "column": places[:, 1], "amplitude": amplitude, "width": width}
    return Drawn(None, np.full(signal.shape, generator.uniform(0, 100)), signal, truth)


MODELS: dict[str, Callable[[np.random.Generator], Drawn]] = {
    draw.__name__: draw for draw in (sinusoids, peaks, decays, spots)
}


def fitted(model: str, seed: int, has_signal: bool = True) -> tuple[Any, dict[str, Array]]:
    drawn = MODELS[model](generator := np.random.default_rng(seed))
    y = drawn.background + generator.standard_normal(drawn.signal.shape)
    return harness.fit(model, y + drawn.signal if has_signal else y, drawn.x), drawn.truth


def trial(model: str, seed: int) -> tuple[bool, dict[str, Array] | None, bool, bool]:
    """Whether it is good, and if the count is right its errors in sigmas; then of noise alone."""
    (table, truth), (noise, _) = fitted(model, seed), fitted(model, seed, has_signal=False)
    scores = None
    if len(table) == len(truth["amplitude"]):
        places = [
            name for name in truth if name in ("frequency", "position", "rate", "row", "column")
        ]
        offsets = (
            np.column_stack([truth[name] for name in places])[:, None] - table[places].to_numpy()
        )
        rows = table.iloc[np.linalg.norm(offsets, axis=2).argmin(axis=1)]
        scores = {}
        for name, values in truth.items():
            errors = rows[name].to_numpy() - values
            errors = np.angle(np.exp(1j * errors)) if name == "phase" else errors
            scores[name] = errors / rows[f"{name}_error"].to_numpy()
    return table.verdict == "good", scores, len(noise) > 0, noise.verdict == "good"


def measure(model: str, sets: int, jobs: int = 1) -> Figures:
    trials = Parallel(jobs)(delayed(trial)(model, seed) for seed in range(sets))
    good, scores, found, quiet = zip(*trials)
    right = [one for one in scores if one is not None]
    coverage = {
        name: float(np.mean(np.abs(np.concatenate([one[name] for one in right])) < 1.96))
        for name in right[0]
    }
    return Figures(
        len(right) / sets, sum(good) / sets, coverage, sum(found) / sets, sum(quiet) / sets
    )


def hard_trial(kind: str, seed: int) -> Tally:
    model, x, y, truth = KINDS[kind](np.random.default_rng(seed))
    table, count = harness.fit(model, y, x), len(next(iter(truth.values())))
    scores = np.max(
        [
            np.abs(table[name].to_numpy() - values[:, None]) / table[f"{name}_error"].to_numpy()
            for name, values in truth.items()
        ],
        axis=0,
    )
    is_right, is_trusted = np.zeros(len(table), dtype=bool), table["doubt"].to_numpy() == ""
    if scores.size:  # each true component makes at most one row right
        best = scores.argmin(axis=1)
        is_right[best[scores.min(axis=1) <= FAR_OFF]] = True
    wrong, is_good = int(np.sum(is_trusted & ~is_right)), table.verdict == "good"
    return Tally(count, int(is_right.sum()), int(is_trusted.sum()), wrong, int(is_good))


def measure_hard(kind: str, sets: int, jobs: int = 1) -> Tally:
    trials = Parallel(jobs)(delayed(hard_trial)(kind, UNSEEN + seed) for seed in range(sets))
    return Tally(*np.sum(trials, axis=0).tolist())


def _print_hard(kinds: list[str], sets: int) -> None:
    tallies = []
    for kind in kinds:
        tallies.append(tally := measure_hard(kind, sets, jobs=-1))
        print(f"{kind}: {tally}; good in {tally.good} of {sets} sets", flush=True)
    if len(kinds) > 1:
        total = Tally(*np.sum(tallies, axis=0).tolist())
        print(f"all hard sets: {total} ({total.wrong / max(total.trusted, 1):.1%})")


def main() -> None:
    sets, names = int(sys.argv[1]) if sys.argv[1:] else SETS, sys.argv[2:] or [*MODELS, "hard"]
    if unknown := set(names) - {*MODELS, *KINDS, "hard"}:
        sys.exit(f"{unknown.pop()} is none of hard, {', '.join([*MODELS, *KINDS])}")
    for model in (name for name in names if name in MODELS):
        figures = measure(model, sets, jobs=-1)
        coverage = ", ".join(f"{name} {share:.1%}" for name, share in figures.coverage.items())
        print(
            f"{model}: right count {figures.right_count:.1%}, good {figures.good:.1%}; covered: "
            f"{coverage}; noise alone: a component {figures.found_in_noise:.1%}, "
            f"good {figures.good_in_noise:.1%}",
            flush=True,
        )
    _print_hard([kind for kind in KINDS if {kind, "hard"} & set(names)], max(sets // 10, 1))


if __name__ == "__main__":
    main()
