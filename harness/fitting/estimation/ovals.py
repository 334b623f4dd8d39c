"""Gaussian spots that are not round, and whose axes point the same way all over the image."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from harness.fitting.estimation.bumps import FWHM_PER_SIGMA, Bump
from harness.fitting.estimation.shapes import Columns
from problems.arrays import TINY, Array


def stretch_of(image: Array) -> tuple[float, float]:
    """The form of the ovals that would give an image's slopes their directions."""
    down, across = np.gradient(image)
    turned = np.square(across + 1j * down).sum() / (np.sum(across**2 + down**2) + TINY)
    return math.atanh(min(abs(turned), 0.95)) / 2, float(np.angle(-turned)) / 2


class Oval(Bump):
    """The width is the geometric mean of two sigmas, which are exp(+-stretch) times it.

    The form is that stretch, and the angle of its axis from the columns' towards the rows'.
    """

    name, widths, common, reach, core = "oval", 3, 1, 6.0, 3.5
    form_bounds, usual_form = [(-1.2, 1.2), (-10.0, 10.0)], [0.1, 0.0]
    periods: ClassVar = {"angle": 180.0}

    def forms(self, places: Array, signal: Array) -> Sequence[Sequence[float]]:
        image = np.zeros(self.model.samples.y.shape)
        image[tuple(places.astype(int))] = signal
        stretch, angle = stretch_of(image)
        # Spots that are long in either of two directions cancel in that sum.
        return [[max(stretch, 0.05), angle], [0.05, angle + math.pi / 4]][: 1 + (stretch < 0.2)]

    def radii(self, components: Array, reach: float) -> Array:
        radii: Array = reach * np.exp(components[:, 3] + np.abs(components[:, 4]))
        return radii

    def largest_errors(self, components: Array) -> dict[str, Array]:
        return {"angle": np.full(len(components), 90.0)}

    def _axes(self, parameters: Columns, places: Columns) -> tuple[Array, Array, Array]:
        """The offsets along the axis and across it, in their sigmas; and exp(stretch)."""
        (down, right), _ = self.scaled_offsets(parameters, places)
        cosine, sine, factor = np.cos(parameters[5]), np.sin(parameters[5]), np.exp(parameters[4])
        return (
            (cosine * right + sine * down) / factor,
            (cosine * down - sine * right) * factor,
            factor,
        )

    def profiles(self, parameters: Columns, places: Columns) -> list[Array]:
        along, across, _ = self._axes(parameters, places)
        return [np.exp(-0.5 * (along * along + across * across))]

    def slopes(self, parameters: Columns, places: Columns, profiles: list[Array]) -> list[Array]:
        along, across, factor = self._axes(parameters, places)
        cosine, sine, inverse = np.cos(parameters[5]), np.sin(parameters[5]), np.exp(-parameters[3])
        first, second = (parameters[0] * profiles[0] * offset for offset in (along, across))
        forward, sideways = first * inverse / factor, second * inverse * factor
        return [
            sine * forward + cosine * sideways,
            cosine * forward - sine * sideways,
            first * along + second * across,
            first * along - second * across,
            first * across * (factor**2 - factor**-2),
        ]

    def _sizes(self, components: Array) -> dict[str, Array]:
        width, stretch = self.resolution(components), components[:, 4]
        angle = np.degrees(components[:, 5]) + np.where(stretch < 0, 90, 0)
        return {
            "width": width,
            "long_width": width * np.exp(np.abs(stretch)),
            "short_width": width * np.exp(-np.abs(stretch)),
            "angle": (angle + 90) % 180 - 90,
            "fwhm": FWHM_PER_SIGMA * width,
            "area": 2 * math.pi * width**2,
        }
