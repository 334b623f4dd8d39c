"""The shapes of peaks beside the Gaussian."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import erfcx, wofz

from harness.fitting.estimation.bumps import FWHM_PER_SIGMA, Bump
from harness.fitting.estimation.shapes import Columns
from problems.arrays import Array

SHORTEST_TAIL = 1e-3  # in sigmas; under it the derivatives cancel to noise


class Lorentzian(Bump):
    """The width is the half width at half height."""

    name = "lorentzian"

    def profiles(self, parameters: Columns, places: Columns) -> list[Array]:
        (offset,), _ = self.scaled_offsets(parameters, places)
        return [1 / (1 + offset * offset)]

    def slopes(self, parameters: Columns, places: Columns, profiles: list[Array]) -> list[Array]:
        (offset,), inverse = self.scaled_offsets(parameters, places)
        tilted = 2 * parameters[0] * profiles[0] ** 2 * offset
        return [tilted * inverse, tilted * offset]

    def _sizes(self, components: Array) -> dict[str, Array]:
        width = self.resolution(components)
        return {"width": width, "fwhm": 2 * width, "area": math.pi * width}


class Voigt(Bump):
    """A Gaussian blurred by a Lorentzian, whose half width in sigmas is the form."""

    name, widths = "voigt", 2
    form_bounds, usual_form = [(0.0, 1000.0)], [0.5]

    def resolution(self, components: Array) -> Array:
        widths: Array = np.exp(components[:, 2]) * (1 + 0.5 * components[:, 3])
        return widths

    def _argument(self, parameters: Columns, places: Columns) -> tuple[Array, Array, Array]:
        """The real and imaginary parts of Faddeeva's argument, and their common factor."""
        factor = np.exp(-parameters[2]) / math.sqrt(2)
        return (places[0] - parameters[1]) * factor, parameters[3] / math.sqrt(2), factor

    def profiles(self, parameters: Columns, places: Columns) -> list[Array]:
        x, y, _ = self._argument(parameters, places)
        return [wofz(x + 1j * y).real / erfcx(y)]

    def slopes(self, parameters: Columns, places: Columns, profiles: list[Array]) -> list[Array]:
        x, y, factor = self._argument(parameters, places)
        peak, z = erfcx(y), x + 1j * y
        turn = (2j / math.sqrt(math.pi) - 2 * z * wofz(z)) / peak
        by_x = parameters[0] * turn.real
        by_y = parameters[0] * (-turn.imag - profiles[0] * (2 * y - 2 / math.sqrt(math.pi) / peak))
        return [-by_x * factor, -by_x * x, by_y / math.sqrt(2)]

    def _sizes(self, components: Array) -> dict[str, Array]:
        sigma = np.exp(components[:, 2])
        gamma = sigma * components[:, 3]
        # Olivero and Longbothum's formula, good to 0.02%.
        fwhm = 1.0692 * gamma + np.sqrt(0.8664 * gamma**2 + (FWHM_PER_SIGMA * sigma) ** 2)
        area = math.sqrt(2 * math.pi) * sigma / erfcx(gamma / (math.sqrt(2) * sigma))
        return {"width": sigma, "lorentz_width": gamma, "fwhm": fwhm, "area": area}


def _root(falling: Callable[[Array], Array], low: Array, high: Array) -> Array:
    for _ in range(45):
        is_before = falling(middle := (low + high) / 2) > 0
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return (low + high) / 2


def _smeared(u: Array, tail: Array) -> Array:
    """exp(-u^2 / 2), convolved with an exponential of unit area that falls over `tail` > 0."""
    z = (1 / tail - u) / math.sqrt(2)
    scaled = np.exp(-0.5 * u * u) * erfcx(np.abs(z))
    # Past the top erfcx overflows, and is 2 exp(z^2) less its mirror image.
    far = 2 * np.exp(np.minimum((0.5 / tail - u) / tail, 0))
    return np.asarray(math.sqrt(math.pi / 2) / tail * np.where(z < 0, far - scaled, scaled))


class Tailed(Bump):
    """A Gaussian convolved with an exponential, whose length in sigmas is the form.

    A negative length is a tail to the left. The profile is moved and scaled so that its top stays
    near the place and the height, which keeps the parameters apart; the true top is reported.
    """

    name, widths, reach, core = "tailed", 2, 6.0, 3.5
    form_bounds, usual_form = [(-30.0, 30.0)], [1.0]

    def forms(self, places: Array, signal: Array) -> Sequence[Sequence[float]]:
        return [[1.0], [-1.0]]

    @staticmethod
    def _form(length: Array) -> tuple[Array, Array, Array, Array]:
        """The tail's side and length, the shift of the top, and the factor on the height."""
        tail = np.maximum(np.abs(length), SHORTEST_TAIL)
        return np.copysign(1, length), tail, tail / np.hypot(1, tail), np.cbrt(1 + tail * tail)

    def resolution(self, components: Array) -> Array:
        widths: Array = np.exp(components[:, 2]) * np.cbrt(1 + components[:, 3] ** 2)
        return widths

    def radii(self, components: Array, reach: float) -> Array:
        radii: Array = np.exp(components[:, 2]) * reach * (1 + reach / 2 * np.abs(components[:, 3]))
        return radii

    def profiles(self, parameters: Columns, places: Columns) -> list[Array]:
        (offset,), _ = self.scaled_offsets(parameters, places)
        side, tail, shift, factor = self._form(parameters[3])
        return [factor * _smeared(side * offset + shift, tail)]

    def slopes(self, parameters: Columns, places: Columns, profiles: list[Array]) -> list[Array]:
        (offset,), inverse = self.scaled_offsets(parameters, places)
        side, tail, shift, factor = self._form(parameters[3])
        u, (profile,) = side * offset + shift, profiles
        bell = factor * np.exp(-0.5 * u * u)
        slope = (bell - profile) / tail
        bend = -(u * bell + slope) / tail
        by_tail = -(profile + u * slope + bend) / tail  # as all lengths scale together
        by_tail += slope * (shift / tail) ** 3 + profile * 2 / 3 * tail / factor**3
        height = side * parameters[0]
        return [-height * slope * inverse, -height * slope * offset, height * by_tail]

    def _sizes(self, components: Array) -> dict[str, Array]:
        sigma, (side, tail, shift, factor) = np.exp(components[:, 2]), self._form(components[:, 3])
        # The top lies on the Gaussian that was convolved.
        top = _root(lambda u: np.exp(-0.5 * u * u) - _smeared(u, tail), 0 * tail, tail)
        height, ways = np.exp(-0.5 * top * top), np.array([[-1], [1]])
        ends = np.zeros((2, len(top)))
        halves = _root(lambda d: _smeared(top + ways * d, tail) - height / 2, ends, ends + 4 + tail)
        centre = self.model.columns(components[:, 1:2])["position"] - side * shift * sigma
        return {
            "position": centre + side * top * sigma,
            "amplitude": components[:, 0] * factor * height,
            "width": sigma,
            "tail": side * tail * sigma,
            "centre": centre,
            "fwhm": sigma * halves.sum(axis=0),
            "area": math.sqrt(2 * math.pi) * sigma * factor,
        }
