"""Complex plane waves of any frequencies."""

from collections.abc import Callable

import numpy as np

from problems.arrays import Array, Axes
from problems.kernels.base import Scanner
from problems.kernels.formulas.waves import Waves, coarse_and_fine
from problems.kernels.prover import Prover


def _waves_at(nodes: Array, rates: Array) -> Array:
    parts = coarse_and_fine(nodes) or (nodes, np.zeros(1))
    coarse, fine = (np.exp(1j * np.outer(part, rates)) for part in parts)
    waves: Array = (coarse[:, None] * fine).reshape(-1, len(rates))[: len(nodes)]
    return waves


class Phasors(Waves):
    """heights * exp(i frequencies @ x), as its real parts and then its imaginary parts.

    On a tensor grid, each is a product of one wave for each axis.
    """

    def __init__(self, frequencies: Array, heights: Array) -> None:
        phases = np.repeat([np.pi / 2, 0.0], len(heights))
        super().__init__(np.tile(frequencies, (2, 1)), phases, np.tile(heights, 2))
        self._rates, self._amplitudes = frequencies, heights

    def _phasors(self, points: Array) -> Array:
        """Half the angles, for a sine and a cosine each."""
        angles = points @ self._rates.T
        return np.concatenate([np.cos(angles), np.sin(angles)], axis=1)

    def values(self, points: Array) -> Array:
        return self.heights * self._phasors(points)

    def jets(self, points: Array) -> Array:
        waves = self._phasors(points)[:, None]
        jets: Array = waves * self._factors
        jets[:, self._gradient] = self._turned(waves) * self._factors[self._gradient]
        return jets

    def adjoint_of_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        weighted = self._factors * vector
        weighted[self._gradient] = -self._turned(weighted[self._gradient])
        return self._phasors(points) @ (weighted.T if derivatives else weighted[0])

    def _turned(self, waves: Array) -> Array:
        """Times i."""
        half = len(self._rates)
        return np.concatenate([-waves[..., half:], waves[..., :half]], axis=-1)

    def _summation(self, axes: Axes) -> Callable[[Array], Array]:
        """From a vector without heights to its sum against the waves at each node."""
        waves = [_waves_at(nodes, rates) for nodes, rates in zip(axes, self._rates.T)]
        if len(axes) == 1:
            waves.insert(0, np.ones((1, len(self._rates)), dtype=complex))
        # The real part of a sum of products is a real product of twice the length.
        longest = int(np.argmax([len(wave) for wave in waves])) if len(axes) == 2 else -1
        last = waves.pop(longest).conj().view(float)
        layers = waves[0] if len(waves) == 2 else np.ones((1, 1))

        def summed(vector: Array) -> Array:
            real, imaginary = np.split(vector, 2)
            weighted = layers * (real - 1j * imaginary)
            sums = np.array([(waves[-1] * row).view(float) @ last.T for row in weighted])
            return (sums.mT if longest == 0 else sums).reshape([len(axis) for axis in axes])

        return summed

    def scanner(self, axes: Axes) -> Scanner:
        summed = self._summation(axes)
        return lambda vector: summed(self.heights * vector)

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        summed, weighted = self._summation(axes), self._factors * vector
        weighted[self._gradient] = -self._turned(weighted[self._gradient])
        return np.array([summed(row).ravel() for row in weighted]).T

    def own_prover(self) -> Prover:
        return super().own_prover().by_hulls()
