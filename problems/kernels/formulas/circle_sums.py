"""Sums of exp(2 pi i f x) over the frequencies f = 0, 1, ... or over points x, to rounding."""

import math
from typing import Any

import numpy as np
from numpy import fft

from problems.arrays import Array

TAYLOR_TERMS = 17  # of exp(z) for |z| <= pi / 4, whose rest is then under rounding


def turns(x: Array, multiples: Array) -> Any:
    """exp(2 pi i x f) for whole numbers f, free of the rounding of the product."""
    high = np.round(x * 2.0**28) / 2.0**28
    whole = np.outer(high, multiples)
    return np.exp(2j * np.pi * (whole - np.round(whole) + np.outer(x - high, multiples)))


class DirectSums:
    """For a few points. Each wave is a coarse one times a fine one."""

    def __init__(self, x: Array, count: int) -> None:
        self._count, self._side = count, math.isqrt(count - 1) + 1
        steps = np.arange(float(self._side))
        self._coarse, self._fine = turns(x, self._side * steps), turns(x, steps)

    def over_points(self, weights: Array) -> Any:
        return ((self._coarse.T * weights) @ self._fine).ravel()[: self._count]

    def over_frequencies(self, spectrum: Any, orders: int) -> Array:
        """The real part, and its first derivatives (n, orders)."""
        spectra = np.zeros((orders, self._side**2), dtype=complex)
        spectra[0, : self._count], rates = spectrum, 2j * np.pi * np.arange(self._side**2)
        for order in range(1, orders):
            spectra[order] = spectra[order - 1] * rates
        halves = self._coarse @ spectra.reshape(orders, self._side, -1)
        return np.asarray(np.einsum("knj,nj->nk", halves, self._fine).real)


class GridSums:
    """For many points: Taylor series about the nodes of a grid, with one FFT for each term.

    The nodes are dyadic, so each point's offset is exact, unlike in a non-uniform transform.
    """

    def __init__(self, x: Array, count: int) -> None:
        self._size = 1 << (4 * (count - 1) - 1).bit_length()
        nodes = np.round(x * self._size)
        self._nodes, self._terms = (
            nodes.astype(np.intp) % self._size,
            np.ones((TAYLOR_TERMS, len(x))),
        )
        self._terms[1:] = (x * self._size - nodes) / np.arange(1, TAYLOR_TERMS)[:, None]
        np.cumprod(self._terms, axis=0, out=self._terms)
        self._rates = 2j * np.pi / self._size * np.arange(count)

    def over_points(self, weights: Array) -> Any:
        sums = np.zeros(len(self._rates), dtype=complex)
        moments = [np.bincount(self._nodes, term * weights, self._size) for term in self._terms]
        for transform in fft.rfft(moments)[::-1, : len(sums)]:
            sums = sums * self._rates + transform.conj()
        return sums

    def over_frequencies(self, spectrum: Any, orders: int) -> Array:
        """The real part, and its first derivatives (n, orders)."""
        spectra = np.zeros((TAYLOR_TERMS + orders - 1, self._size // 2 + 1), dtype=complex)
        spectrum = np.append(spectrum[0].real, spectrum[1:] / 2)
        for row in spectra:
            row[: len(spectrum)], spectrum = spectrum, spectrum * self._rates
        derivatives = fft.irfft(spectra, self._size, norm="forward").take(self._nodes, axis=1)
        shifted = (derivatives[k : k + TAYLOR_TERMS] * self._size**k for k in range(orders))
        return np.column_stack([(part * self._terms)[::-1].sum(axis=0) for part in shifted])
