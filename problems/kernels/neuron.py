"""The hidden unit of a two-layer network."""

import numpy as np

from problems.arrays import Array
from problems.kernels.base import Kernel


class SoftplusNeuron(Kernel):
    """log(1 + exp(inputs @ x)) on m inputs (m, d); the position x is the unit's weights."""

    def __init__(self, inputs: Array) -> None:
        self.inputs = inputs
        self.size, self._dimension = inputs.shape
        self.length_scale = 1 / np.sqrt(np.mean(inputs**2, axis=0))
        self._squares = (inputs[:, :, None] * inputs[:, None]).reshape(self.size, -1)

    def values(self, points: Array) -> Array:
        activations = points @ self.inputs.T
        values: Array = np.maximum(activations, 0) + np.log1p(np.exp(-np.abs(activations)))
        return values

    def _slopes(self, points: Array) -> Array:
        slopes: Array = 0.5 + 0.5 * np.tanh(0.5 * (points @ self.inputs.T))
        return slopes

    def jets(self, points: Array) -> Array:
        slopes = self._slopes(points)[:, None]
        bends = slopes * (1 - slopes)
        parts = [self.values(points)[:, None], slopes * self.inputs.T, bends * self._squares.T]
        return np.concatenate(parts, axis=1)

    def _adjoint_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        values = self.values(points) @ vector
        if not derivatives:
            return values
        slopes = self._slopes(points)
        weighted = slopes * vector
        bends = (weighted * (1 - slopes)) @ self._squares
        return np.column_stack([values, weighted @ self.inputs, bends])
