"""The four kinds of atom, each with its domain, its defaults and its columns."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from problems.arrays import Array, Indices
from problems.checks import InputError
from problems.domain import Domain
from problems.kernels.base import Kernel
from problems.kernels.formulas import named
from problems.measured.estimates import blob_width, noise_from_differences

MAX_RESOLUTION_CELLS = 200_000
REMOVED_LINES = 5
NOISE_BAND = 200  # the fewest resolution cells that the noise of a periodogram is read from


@dataclass(frozen=True)
class Samples:
    """Values `y` at ascending `x` with optional weights 1 / sigma; or an image, with x its rows.

    `order` has each value's index in what was given. A masked pixel has the weight 0.
    """

    x: Array
    y: Array
    weights: Array | None
    order: Indices

    @property
    def span(self) -> float:
        return float(self.x[-1] - self.x[0])

    @cached_property
    def spacing(self) -> float:
        return float(np.median(np.diff(np.unique(self.x))))

    @cached_property
    def is_even(self) -> bool:
        return bool(np.ptp(np.diff(np.unique(self.x))) < 1e-3 * self.spacing)

    @property
    def origin(self) -> float:
        """Where phases and decays are counted from: 0, unless the data start far from it."""
        return 0.0 if 0 <= self.x[0] <= 0.1 * self.span else float(self.x[0])


@dataclass(frozen=True)
class Options:
    range: tuple[float, float] | None
    width: float | None
    signed: bool
    may_compile: bool = True


def _scaled(x: Array) -> Array:
    scaled: Array = 2 * (x - x[0]) / (x[-1] - x[0]) - 1
    return scaled


class Model(ABC):
    """`settings` tells each choice that was made.

    Atoms within `merge_distance` are one line, which the refit may move by `refit_reach` (d,).
    """

    options: tuple[str, ...]
    default_background: int | None
    least_alpha_ratio = 0.01  # under it, the atoms fit the flaws of the model and not the noise
    kernel: Kernel
    domain: Domain
    merge_distance: float
    refit_reach: Array
    nonnegative = True

    def __init__(self, samples: Samples, options: Options) -> None:
        self.samples, self.settings = samples, dict[str, str]()

    @abstractmethod
    def columns(self, points: Array) -> dict[str, Array]:
        """Positions in the user's terms."""

    def background(self, degree: int) -> Array:
        """A basis (m, k) of the polynomials up to a degree."""
        return legendre.legvander(_scaled(self.samples.x), degree)

    def noise(self, whitened: Array) -> float:
        return noise_from_differences(whitened.reshape(self.samples.y.shape))

    def _note(self, name: str, text: str, given: object) -> None:
        self.settings[name] = text + (" (from the data)" if given is None else "")

    def _require_resolvable(self, cells: float, advice: str) -> None:
        if cells > MAX_RESOLUTION_CELLS:
            raise InputError(
                f"the range holds {cells:,.7g} resolution cells, and the limit is "
                f"{MAX_RESOLUTION_CELLS:,}; {advice}"
            )


class Sinusoids(Model):
    """amplitude * cos(2 pi frequency (x - origin) + phase)."""

    options = ("range", "sigma")
    default_background = 0

    def __init__(self, samples: Samples, options: Options) -> None:
        super().__init__(samples, options)
        span, nyquist = samples.span, 0.5 / samples.spacing
        low, high = options.range or (min(1 / span, nyquist / 2), nyquist)
        # Samples in tight bursts can ask for more than any search can hold.
        is_too_wide = 10 * len(samples.x) < MAX_RESOLUTION_CELLS < high * span
        self.is_cut_short = options.range is None and is_too_wide
        if self.is_cut_short:
            high = MAX_RESOLUTION_CELLS / span
        if low < 0:
            raise InputError(f"the range of frequencies cannot start under 0, as {low:g} does")
        self._require_resolvable((high - low) * span, "narrow it with --range")
        self.centre = samples.x[0] + span / 2  # so that a large offset costs no accuracy
        self.kernel = self.sinusoid = named.sinusoid(samples.x - self.centre, low)
        self.domain = Domain([low, 0], [high, 2 * np.pi], periodic=[False, True])
        # Frequencies stay: two free ones can close in and cancel at ever larger amplitudes.
        self.merge_distance, self.refit_reach = 0.7 / span, np.array([0.0, np.inf])
        self._note("range", f"frequencies {low:.6g} to {high:.6g}", options.range)
        if self.is_cut_short:
            self.settings["range"] += (
                f"; the sampling reaches {nyquist:.6g}, over the limit of cells"
            )
        self.settings["phase"] = f"of a cosine, in radians, at x = {samples.origin:.15g}"
        if high > 1.001 * nyquist and samples.is_even:
            self.settings["warning"] = f"frequencies above {nyquist:.6g} alias to lower ones"

    def columns(self, points: Array) -> dict[str, Array]:
        frequency = points[:, 0]
        phase = points[:, 1] + 2 * np.pi * (frequency * (self.samples.origin - self.centre) % 1)
        period = np.divide(1, frequency, out=np.full(len(points), np.inf), where=frequency > 0)
        wrapped = (phase + np.pi) % (2 * np.pi) - np.pi
        return {"frequency": frequency, "period": period, "phase": wrapped}

    def noise(self, whitened: Array) -> float:
        """From the periodogram's median, once the strongest lines no longer leak into it."""
        samples, low, high = self.samples, self.domain.lower[0], self.domain.upper[0]
        missing = max(NOISE_BAND / samples.span - (high - low), 0) / 2
        band = np.arange(max(low - missing, 0), high + missing, 0.125 / samples.span)
        weights = np.ones(len(whitened)) if samples.weights is None else samples.weights
        for _ in range(1 + min(REMOVED_LINES, len(whitened) // 40)):
            heights = np.abs(self.sinusoid.sums(weights * whitened, band, 1, 1e-6))
            strongest = band[heights.argmax()]
            pair = weights * self.kernel.values(np.array([[strongest, 0], [strongest, np.pi / 2]]))
            whitened = whitened - np.linalg.lstsq(pair.T, whitened)[0] @ pair
        return float(np.median(heights) / math.sqrt(math.log(2) * (weights @ weights)))


class Peaks(Model):
    """amplitude * exp(-(x - position)^2 / (2 width^2))."""

    options = ("range", "sigma", "width", "signed")
    default_background = 1

    def __init__(self, samples: Samples, options: Options) -> None:
        super().__init__(samples, options)
        x, width = samples.x, options.width
        if width is None:
            count = min(round(samples.span / samples.spacing) + 1, 4 * len(x))
            even = np.linspace(x[0], x[-1], count)
            width = blob_width(np.interp(even, x, samples.y), options.signed) * (even[1] - even[0])
        _require_sampled(width, samples.spacing, samples.span)
        self._require_resolvable(samples.span / width, "narrow it with --range")
        self.width = width
        self.kernel = named.gaussian(width, 1.0, x - x[0], computed="locally")
        self.domain = Domain(0, samples.span)
        self.nonnegative, self.merge_distance = not options.signed, 1.5 * width
        self.refit_reach = np.array([0.5 * width])
        self._note("range", f"x from {x[0]:.12g} to {x[-1]:.12g}", options.range)
        self._note("width", f"{width:.6g}", options.width)

    def columns(self, points: Array) -> dict[str, Array]:
        return {"position": points[:, 0] + self.samples.x[0]}


class Decays(Model):
    """amplitude * exp(-rate (x - origin))."""

    options = ("range", "sigma", "signed")
    default_background = None
    least_alpha_ratio = 1e-6  # exponentials are so alike that a larger penalty shifts the rates

    def __init__(self, samples: Samples, options: Options) -> None:
        super().__init__(samples, options)
        times = samples.x - samples.origin
        first_step = float(np.unique(times)[1])
        low, high = options.range or (0.1 / times[-1], 2 / min(first_step, samples.span))
        if low < 0:
            raise InputError(f"the range of rates cannot start under 0, as {low:g} does")
        low = low or 1e-4 * min(1 / times[-1], high)  # as good as constant
        if not 1e-30 < low * times[-1] < high * times[-1] < 1e30:
            raise InputError(f"rates from {low:g} to {high:g} are out of all proportion to x")
        self.kernel, self.domain = named.log_decay(times), Domain(math.log(low), math.log(high))
        self.nonnegative = not options.signed
        self.merge_distance, self.refit_reach = 0.1, np.array([0.7])
        self._note("range", f"rates {low:.6g} to {high:.6g}", options.range)
        self.settings["amplitude"] = f"at x = {samples.origin:.15g}"

    def columns(self, points: Array) -> dict[str, Array]:
        return {"rate": np.exp(points[:, 0])}


class Spots(Model):
    """amplitude * exp(-|pixel - (row, column)|^2 / (2 width^2))."""

    options = ("width", "signed")
    default_background = 0
    least_alpha_ratio = 0.03  # photon noise under a spot is far above that of the dark pixels

    def __init__(self, samples: Samples, options: Options) -> None:
        super().__init__(samples, options)
        width = options.width or blob_width(samples.y, options.signed)
        _require_sampled(width, 1.0, max(samples.y.shape))
        self.width = width
        self._pixels = [np.arange(float(size)) for size in samples.y.shape]
        computed = "locally" if options.may_compile else "densely"
        self.kernel = named.round_spots(samples.y.shape, width, computed)
        self.domain = Domain([-0.5, -0.5], np.array(samples.y.shape) - 0.5)
        self.nonnegative, self.merge_distance = not options.signed, 0.5 * width
        self.refit_reach = np.full(2, 0.5 * width)
        self._note("width", f"{width:.6g} px", options.width)

    def columns(self, points: Array) -> dict[str, Array]:
        return {"row": points[:, 0], "column": points[:, 1]}

    def background(self, degree: int) -> Array:
        rows, columns = (legendre.legvander(_scaled(axis), degree).T for axis in self._pixels)
        powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        terms = [np.outer(rows[i], columns[j]) for i, j in powers]
        return np.reshape(terms, (len(terms), -1)).T


def _require_sampled(width: float, spacing: float, span: float) -> None:
    if width > 100 * span:
        raise InputError(f"a width of {width:g} is far over the whole span of the data, {span:g}")
    if width < 0.2 * spacing:
        raise InputError(f"a width of {width:g} falls between samples that are {spacing:g} apart")


MODELS: dict[str, type[Model]] = {
    "sinusoids": Sinusoids,
    "peaks": Peaks,
    "decays": Decays,
    "spots": Spots,
}
