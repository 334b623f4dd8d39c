"""The hidden unit of a two-layer network."""

from collections.abc import Iterator

import numpy as np

from problems.arrays import Array, Indices
from problems.kernels.base import Columns, DenseColumns, Kernel, Slopes
from problems.kernels.gram import Gram
from problems.kernels.tracing.trace import Formula
from problems.loss import Curvature


class SoftplusNeuron(Kernel):
    """log(1 + exp(inputs @ x)) on m inputs (m, d); the position x is the unit's weights."""

    def __init__(self, inputs: Array) -> None:
        self.inputs = inputs
        self.size = len(inputs)
        self.length_scale = 1 / np.sqrt(np.mean(inputs**2, axis=0))
        self.squares = (inputs[:, :, None] * inputs[:, None]).reshape(self.size, -1)

    def values(self, points: Array) -> Array:
        activations = points @ self.inputs.T
        values: Array = np.copysign(activations, -1.0)
        np.log1p(np.exp(values, out=values), out=values)
        values += np.maximum(activations, 0, out=activations)
        return values

    def jets(self, points: Array) -> Array:
        slopes = self.slopes(points)[:, None]
        bends = slopes * (1 - slopes)
        parts = [self.values(points)[:, None], slopes * self.inputs.T, bends * self.squares.T]
        return np.concatenate(parts, axis=1)

    @property
    def _traceable(self) -> Formula:
        return self._smooth_values

    def _smooth_values(self, points: Array) -> Array:
        values: Array = np.logaddexp(0.0, points @ self.inputs.T)
        return values

    def slopes(self, points: Array) -> Array:
        slopes: Array = 0.5 + 0.5 * np.tanh(0.5 * (points @ self.inputs.T))
        return slopes

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        return _Tangents(self, points) if derivatives else super().columns(points)

    def _along(self, points: Array, owners: Indices, directions: Array) -> Array:
        slopes: Array = directions @ self.inputs.T
        slopes *= self.slopes(points)[owners]
        return slopes

    def _rough_slopes(self, vector: Array) -> Slopes:
        halves = np.ascontiguousarray(0.5 * self.inputs.T, dtype=np.float32)
        weighted = 0.5 * vector[:, None] * self.inputs
        constant, weighted = weighted.sum(axis=0), weighted.astype(np.float32)

        def slopes(points: Array) -> Array:
            activations = points.astype(np.float32) @ halves
            gradients: Array = constant + np.tanh(activations, out=activations) @ weighted
            return gradients

        return slopes

    def _batches(self, count: int, entries: int) -> Iterator[slice]:
        return super()._batches(count, 8)  # no jets are formed; this fits the cache


class _Tangents:
    """Holds values and slopes, in place of 1 + d + d*d rows of jets for each atom."""

    def __init__(self, kernel: SoftplusNeuron, points: Array) -> None:
        self._kernel = kernel
        self._values, self._slopes = kernel.values(points), kernel.slopes(points)

    def apply(self, weights: Array) -> Array:
        return weights @ self._values

    def adjoint(self, vector: Array) -> Array:
        weighted = self._slopes * vector
        bends = (weighted * (1 - self._slopes)) @ self._kernel.squares
        return np.column_stack([self._values @ vector, weighted @ self._kernel.inputs, bends])

    def gram(self, curvature: Curvature) -> Gram:
        inputs = self._kernel.inputs
        rows = np.concatenate([self._values[:, None], self._slopes[:, None] * inputs.T], axis=1)
        return DenseColumns(rows, inputs.shape[1]).gram(curvature)
