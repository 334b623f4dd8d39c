"""Data as real instruments give them, and data that no model of `solve` holds, with their truth.

The noise has a sigma of 1, unless it is that of counts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal, special, stats

from problems import Domain
from problems.arrays import Array
from problems.instances.synthetic import scatter


class Hard(NamedTuple):
    """`truth` has the places, and the amplitudes where the model can have the right ones."""

    model: str
    x: Array | None
    y: Array
    truth: dict[str, Array]


KINDS: dict[str, Callable[[Generator], Hard]] = {}


def kind(draw: Callable[[Generator], Hard]) -> Callable[[Generator], Hard]:
    KINDS[draw.__name__] = draw
    return draw


def between(random: Generator, low: float, high: float, count: int | None = None) -> Array:
    """Evenly in the logarithm."""
    return np.asarray(np.exp(random.uniform(np.log(low), np.log(high), count)))


def _bell(u: Array) -> Array:
    return np.exp(-0.5 * u * u)


def _red(random: Generator, size: int) -> Array:
    memory = random.uniform(0.4, 0.9)
    noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size + 50))
    return np.asarray(noise[50:])


class _Lines(NamedTuple):
    x: Array
    position: Array
    amplitude: Array
    width: float

    @classmethod
    def drawn(cls, random: Generator, apart: float = 10.0, count: int = 0) -> "_Lines":
        size, count = int(random.integers(350, 700)), count or int(random.integers(1, 5))
        width = random.uniform(1.8, 4.5)
        places = scatter(count, Domain(0.15 * size, 0.85 * size), apart * width, random)[:, 0]
        amplitude = between(random, 20, 300) * between(random, 0.3, 1, count)
        return cls(np.arange(1.0 * size), places, amplitude, width)

    def of(self, profile: Callable[[Array], Array] = _bell) -> Array:
        return self.amplitude @ profile((self.x - self.position[:, None]) / self.width)

    def hard(self, y: Array, are_heights_known: bool = True) -> Hard:
        heights = {"amplitude": self.amplitude} if are_heights_known else {}
        return Hard("peaks", self.x, y, {"position": self.position} | heights)

    def noisy(self, random: Generator, y: Array, are_heights_known: bool = True) -> Hard:
        slope = random.normal(0, 3) * self.x / len(self.x)
        return self.hard(y + 10 + slope + random.normal(size=len(y)), are_heights_known)


@kind
def tails(random: Generator) -> Hard:
    lines, side = _Lines.drawn(random), random.choice([-1, 1])
    law, fine = stats.exponnorm(between(random, 0.6, 4)), np.linspace(0, 3, 30001)
    top = fine[law.pdf(fine).argmax()]
    return lines.noisy(random, lines.of(lambda u: law.pdf(side * u + top) / law.pdf(top)))


@kind
def wings(random: Generator) -> Hard:
    lines, share = _Lines.drawn(random), random.choice([random.uniform(0.2, 0.8), 1.0])
    top = special.voigt_profile(0, 1 - share, share)
    return lines.noisy(random, lines.of(lambda u: special.voigt_profile(u, 1 - share, share) / top))


@kind
def steps(random: Generator) -> Hard:
    lines = _Lines.drawn(random)
    lines = lines._replace(amplitude=40 * lines.amplitude)
    ground = between(random, 200, 2000) * np.exp(-lines.x / random.uniform(150, 500)) + 50
    stairs = random.uniform(0.01, 0.06) * lines.of(lambda u: special.ndtr(-u))
    return lines.hard(random.poisson(lines.of() + stairs + ground).astype(float))


@kind
def power_law(random: Generator) -> Hard:
    lines = _Lines.drawn(random)
    ground = (1 + lines.x / random.uniform(8, 40)) ** -random.uniform(1, 3)
    return lines.noisy(random, lines.of() + between(random, 100, 3000) * ground)


@kind
def wavy_ground(random: Generator) -> Hard:
    lines = _Lines.drawn(random)
    waves = ndimage.gaussian_filter1d(random.normal(size=3 * len(lines.x)), 12 * lines.width)
    ground = between(random, 3, 50) * np.split(waves / waves.std(), 3)[1]
    return lines.noisy(random, lines.of() + ground)


@kind
def hump(random: Generator) -> Hard:
    lines = _Lines.drawn(random, count=1)
    size, height = len(lines.x), between(random, 10, 150)
    width, middle = size * random.uniform(0.04, 0.15), size * random.uniform(0.45, 0.55)
    lines = lines._replace(position=middle + width * random.uniform(-1, 1, 1))
    y = lines.of() + height * _bell((lines.x - middle) / width)
    both = np.append(lines.position, middle), np.append(lines.amplitude, height)
    return _Lines(lines.x, *both, width).noisy(random, y)


@kind
def blends(random: Generator) -> Hard:
    lines = _Lines.drawn(random, count=int(random.integers(2, 5)))
    gaps = lines.width * random.uniform(2, 4, len(lines.position))
    lines = lines._replace(position=len(lines.x) / 3 + gaps.cumsum())
    return lines.noisy(random, lines.of())


@kind
def peaks_in_red_noise(random: Generator) -> Hard:
    lines = _Lines.drawn(random)
    return lines.hard(lines.of() + _red(random, len(lines.x)))


@kind
def peaks_and_a_fault(random: Generator) -> Hard:
    lines = _Lines.drawn(random, count=3)
    u = (lines.x - random.uniform(0.1, 0.9) * len(lines.x)) / lines.width
    fault = [-_bell(u), -u * _bell(u) * np.cos(3 * u), 1.0 * (u > 0)][random.integers(3)]
    return lines.noisy(random, lines.of() + between(random, 5, 40) * fault)


@kind
def other_profiles(random: Generator) -> Hard:
    lines, power = _Lines.drawn(random), random.uniform(1.5, 4)
    profiles: list[Callable[[Array], Array]] = [
        lambda u: (1 + u * u / (2 * power)) ** -power,
        lambda u: np.exp(-0.5 * np.abs(u) ** (1 + power / 1.5)),
        lambda u: np.maximum(1 - np.abs(u) / 2.5, 0),
        lambda u: _bell(u) / power + (1 - 1 / power) / (1 + u * u / 1.4),
    ]
    return lines.noisy(random, lines.of(profiles[random.integers(4)]), are_heights_known=False)


def _tones(random: Generator, x: Array, frequency: Array, amplitude: Array, rest: Array) -> Hard:
    phases = random.uniform(-3, 3, (len(frequency), 1))
    y = amplitude @ np.cos(2 * np.pi * np.outer(frequency, x) + phases) + rest
    return Hard("sinusoids", x, y, {"frequency": frequency, "amplitude": amplitude})


def _even_tones(random: Generator, rest: Callable[[Array], Array]) -> Hard:
    x, count = np.arange(float(random.integers(200, 700))), int(random.integers(1, 4))
    frequency = scatter(count, Domain(0.03, 0.45), 0.02, random)[:, 0]
    return _tones(random, x, frequency, between(random, 1, 8, count), rest(x))


@kind
def tones_in_red_noise(random: Generator) -> Hard:
    return _even_tones(random, lambda x: _red(random, len(x)))


@kind
def tones_on_a_drift(random: Generator) -> Hard:
    def drift(x: Array) -> Array:
        u = x / len(x)
        shapes = [u, np.exp(-5 * u), 1.0 * (u > random.uniform(0.2, 0.8)), np.sqrt(u)]
        drifted: Array = between(random, 0.3, 20) * shapes[random.integers(4)]
        return drifted + random.normal(size=len(x))

    return _even_tones(random, drift)


@kind
def unsteady_tone(random: Generator) -> Hard:
    x, frequency = np.arange(float(random.integers(200, 700))), random.uniform(0.05, 0.4, 1)
    u, is_damped = x / len(x) - 0.5, random.random() < 0.5
    height = np.exp(-between(random, 0.3, 4) * u) if is_damped else 1.0
    lag = 0.0 if is_damped else between(random, 1, 20) * u * u
    y = between(random, 1, 10) * height * np.cos(2 * np.pi * frequency * x + lag)
    return Hard("sinusoids", x, y + random.normal(size=len(x)), {"frequency": frequency})


def _nights(random: Generator, count: int) -> Array:
    """Of a few seasons."""
    days = 365 * random.integers(random.integers(1, 5), size=count) + random.integers(
        90, size=count
    )
    return np.sort(days + random.uniform(0, random.uniform(0.05, 0.3), count))


@kind
def survey(random: Generator) -> Hard:
    x = _nights(random, int(between(random, 15, 90)))
    frequency, amplitude = between(random, 0.05, 8, 1), between(random, 1.5, 15, 1)
    return _tones(random, x, frequency, amplitude, random.normal(size=len(x)))


@kind
def eccentric_orbit(random: Generator) -> Hard:
    x, frequency = _nights(random, int(random.integers(40, 120))), between(random, 0.01, 0.1)
    orders, eccentricity = np.arange(1, 9), random.uniform(0.1, 0.6)
    amplitude = between(random, 3, 30) * special.jv(orders - 1, orders * eccentricity)
    return _tones(random, x, frequency * orders, amplitude, random.normal(size=len(x)))


def _decays(random: Generator, x: Array, rate: Array, amplitude: Array, offset: float = 0) -> Hard:
    y = amplitude @ np.exp(-np.outer(rate, x)) + offset + random.normal(size=len(x))
    return Hard("decays", x, y, {"rate": rate, "amplitude": amplitude})


@kind
def small_offset(random: Generator) -> Hard:
    x, rate = np.linspace(0, 10, random.integers(30, 300)), random.uniform(0.15, 0.6, 1)
    return _decays(random, x, rate, between(random, 20, 200, 1), random.normal(0, 1.5))


@kind
def rise_and_fall(random: Generator) -> Hard:
    x = np.append(0, np.geomspace(0.2, 24, random.integers(10, 40)))
    rate = np.array([between(random, 0.04, 0.2), between(random, 0.8, 3)])
    return _decays(random, x, rate, between(random, 10, 200) * np.array([1, -1]))


@kind
def few_samples(random: Generator) -> Hard:
    x, count = np.append(0, np.geomspace(0.01, 2, random.integers(8, 24))), random.integers(2, 4)
    rate = random.uniform(1, 2) * np.cumprod([1, *random.uniform(4, 6, count - 1)])
    return _decays(random, x, rate, between(random, 50, 3000) * random.uniform(0.5, 1.5, count))


@kind
def stretched(random: Generator) -> Hard:
    x = np.linspace(0, 10, random.integers(100, 600))
    y = between(random, 30, 1000) * np.exp(
        -((x / random.uniform(0.5, 2)) ** random.uniform(0.5, 0.9))
    )
    return Hard("decays", x, y + random.normal(size=len(x)), {"rate": np.empty(0)})


def _spots(
    random: Generator, profile: Callable[[Array, Array], Array], ground: float = 0.0
) -> Hard:
    """`profile` takes the offsets (n, rows, columns) in widths."""
    size, count = int(random.integers(40, 56)), int(random.integers(2, 6))
    width, amplitude = (
        random.uniform(1.2, 2),
        between(random, 15, 150) * between(random, 0.4, 1, count),
    )
    places = scatter(count, Domain([6, 6], [size - 7, size - 7]), 6 * width, random)
    down, right = (np.indices((size, size))[:, None] - places.T[:, :, None, None]) / width
    waves = ndimage.gaussian_filter(random.normal(size=(size, size)), 6 * width, mode="wrap")
    y = np.tensordot(amplitude, profile(down, right), 1) + ground * waves / waves.std()
    truth = {"row": places[:, 0], "column": places[:, 1], "amplitude": amplitude}
    return Hard("spots", None, 50 + y + random.normal(size=y.shape), truth)


@kind
def ovals(random: Generator) -> Hard:
    """All alike, or each with its own elongation as under an astigmatic lens."""

    def profile(down: Array, right: Array) -> Array:
        turned = (right + 1j * down) * np.exp(1j * random.uniform(0, np.pi))
        own = between(random, 0.7, 1.4, len(down))[:, None, None]
        factor = own if random.random() < 0.3 else random.uniform(1.05, 1.5)
        return _bell(turned.real / factor) * _bell(turned.imag * factor)

    return _spots(random, profile)


@kind
def spots_on_rough_ground(random: Generator) -> Hard:
    return _spots(random, lambda a, b: _bell(a) * _bell(b), float(between(random, 1, 15)))


@kind
def stars(random: Generator) -> Hard:
    power = random.uniform(2.5, 5)
    hard = _spots(random, lambda a, b: (1 + (a * a + b * b) / (2 * power)) ** -power)
    return hard._replace(truth={name: hard.truth[name] for name in ("row", "column")})
