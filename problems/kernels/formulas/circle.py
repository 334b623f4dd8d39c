"""Many Fourier coefficients on the circle, without a wave for each point and frequency."""

import math
from typing import Any

import numpy as np

from problems.arrays import BATCH_ENTRIES, Array, batches
from problems.kernels.base import Kernel
from problems.kernels.columns import Columns
from problems.kernels.formulas.waves import Waves
from problems.kernels.gram import DenseGram, Gram
from problems.loss import Curvature

SERIES_REACH, SERIES_TERMS = 3.0, 16  # nearer than this phase, the closed form would cancel
GRAM_ROWS = 64  # at a time, which keeps them in the cache


def _turns(x: Array, multiples: Array) -> Any:
    """exp(2 pi i x f) for whole numbers f, free of the rounding of the product."""
    high = np.round(x * 2.0**28) / 2.0**28
    whole = np.outer(high, multiples)
    return np.exp(2j * np.pi * (whole - np.round(whole) + np.outer(x - high, multiples)))


class Circle(Waves):
    """Sines from the cut-off down, and cosines from 0 up. Each is a coarse wave times a fine."""

    def __init__(self, frequencies: Array, phases: Array, heights: Array) -> None:
        super().__init__(frequencies, phases, heights)
        self.cutoff = self.size // 2
        side = math.isqrt(self.cutoff) + 1
        self.fine, self.coarse = np.arange(float(side)), side * np.arange(float(side))
        self.rates = (2j * np.pi * np.arange(side**2)) ** np.arange(3)[:, None]
        squares = (np.arange(-self.cutoff, self.cutoff + 1) / (self.size / 2)) ** 2
        self.series = np.zeros(2 * SERIES_TERMS)  # of the Dirichlet kernel, in its phase
        for k in range(SERIES_TERMS):
            self.series[2 * k] = (-1) ** k * np.sum(squares**k) / math.factorial(2 * k)

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        return _CircleColumns(self, points, derivatives)

    def points_per_batch(self, entries: int) -> int:
        return BATCH_ENTRIES // (entries * 16 * len(self.fine))

    adjoint_of_batch = Kernel.adjoint_of_batch


class _CircleColumns:
    def __init__(self, kernel: Circle, points: Array, derivatives: bool) -> None:
        self._kernel, self._points, self._derivatives = kernel, points, derivatives
        self._coarse, self._fine = (_turns(points[:, 0], f) for f in (kernel.coarse, kernel.fine))

    def apply(self, weights: Array) -> Array:
        sums = ((self._coarse.T * weights) @ self._fine).ravel()[: self._kernel.cutoff + 1]
        values: Array = self._kernel.heights * np.concatenate([-sums.imag[:0:-1], sums.real])
        return values

    def adjoint(self, vector: Array) -> Array:
        kernel, cutoff, side = self._kernel, self._kernel.cutoff, len(self._kernel.fine)
        weighted, spectrum = kernel.heights * vector, np.zeros(side**2, dtype=complex)
        spectrum.real[: cutoff + 1] = weighted[cutoff:]
        spectrum.imag[1 : cutoff + 1] = weighted[cutoff - 1 :: -1]
        spectra = (spectrum * kernel.rates[: 3 if self._derivatives else 1]).reshape(-1, side, side)
        jets: Array = np.einsum("knj,nj->nk", self._coarse @ spectra, self._fine).real
        return jets if self._derivatives else jets[:, 0]

    def gram(self, curvature: Curvature) -> Gram:
        kernel, points = self._kernel, self._points
        if isinstance(curvature, np.ndarray):
            return Kernel.columns(kernel, points, self._derivatives).gram(curvature)
        count, size = len(points), 2 if self._derivatives else 1
        slow, fast = _turns(points[:, 0], np.array([0.5, kernel.size / 2])).T
        matrix = np.empty((count, size, count, size))
        for rows in batches(count, GRAM_ROWS):
            low, high = (np.outer(turns[rows], turns.conj()) for turns in (slow, fast))
            terms = self._dirichlet(low, high, rows)
            matrix[rows, 0, :, 0] = terms[0]
            if self._derivatives:
                matrix[rows, 1, :, 0] = terms[1]
                matrix[rows, 0, :, 1], matrix[rows, 1, :, 1] = -terms[1], -terms[2]
        square = matrix.reshape(count * size, count * size)
        return DenseGram(square if curvature == 1 else curvature * square)

    def _dirichlet(self, low: Any, high: Any, rows: slice) -> list[Array]:
        """sin(m pi t) / sin(pi t) and its derivatives, from exp(i pi t) and its m-th power."""
        kernel, rate = self._kernel, np.pi * self._kernel.size
        first, second = (np.abs(low.imag) < SERIES_REACH / kernel.size).nonzero()
        low.imag[first, second] = 1.0
        inverse = 1 / low.imag
        terms = [high.imag * inverse]
        if self._derivatives:
            tilt = np.pi * low.real * inverse
            terms.append(rate * high.real * inverse - tilt * terms[0])
            terms.append((np.pi**2 - rate**2) * terms[0] - 2 * tilt * terms[1])
        offsets = self._points[rows][first, 0] - self._points[second, 0]
        powers = np.vander(rate * (offsets - np.round(offsets)), len(kernel.series), True)
        series = kernel.series
        for term in terms:
            term[first, second] = powers[:, : len(series)] @ series
            series = rate * series[1:] * np.arange(1, len(series))
        return terms
