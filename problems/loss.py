"""The smooth convex term F."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from problems.arrays import Array
from problems.checks import require_positive

Curvature = float | Array
"""A Hessian of F: a multiple of the identity, a diagonal (m,) or a matrix (m, m)."""


class Loss(ABC):
    """A convex F >= 0 whose gradient is Lipschitz with the constant `lipschitz`."""

    lipschitz: float = 1.0
    quadratic: bool = False

    @abstractmethod
    def value(self, prediction: Array, data: Array) -> float: ...

    @abstractmethod
    def gradient(self, prediction: Array, data: Array) -> Array: ...

    def hessian(self, prediction: Array, data: Array) -> Curvature:
        """By central differences of the gradient, unless overridden."""
        step = 1e-6 * (float(np.abs(data).max()) or 1.0)
        rows = np.array(
            [
                self.gradient(prediction + shift, data) - self.gradient(prediction - shift, data)
                for shift in step * np.eye(len(data))
            ]
        )
        return (rows + rows.T) / (4 * step)

    def bregman(self, prediction: Array, change: Array, data: Array) -> float:
        """F(y + change) - F(y) - <grad F(y), change>, accurate however small the change."""
        value, slope = self.value(prediction, data), self.gradient(prediction, data)
        moved = prediction + change
        trapezoid = 0.5 * float((self.gradient(moved, data) - slope) @ change)
        if trapezoid < 1e-10 * value:  # a difference of values would be mostly rounding
            return trapezoid
        return self.value(moved, data) - value - float(slope @ change)


@dataclass(frozen=True)
class SquaredLoss(Loss):
    """Half the squared distance to the data."""

    quadratic = True

    def value(self, prediction: Array, data: Array) -> float:
        misfit = prediction - data
        return 0.5 * float(misfit.dot(misfit))

    def gradient(self, prediction: Array, data: Array) -> Array:
        return prediction - data

    def hessian(self, prediction: Array, data: Array) -> Curvature:
        return 1.0

    def bregman(self, prediction: Array, change: Array, data: Array) -> float:
        return 0.5 * float(change.dot(change))


@dataclass(frozen=True)
class PseudoHuberLoss(Loss):
    """Quadratic in misfits well under `delta` and linear in those well over it."""

    delta: float

    def __post_init__(self) -> None:
        require_positive(delta=self.delta)

    def _stretch(self, misfit: Array) -> Array:
        stretch: Array = np.sqrt(1 + (misfit / self.delta) ** 2)
        return stretch

    def value(self, prediction: Array, data: Array) -> float:
        misfit = prediction - data
        return float(misfit.dot(misfit / (1 + self._stretch(misfit))))

    def gradient(self, prediction: Array, data: Array) -> Array:
        misfit = prediction - data
        return misfit / self._stretch(misfit)

    def hessian(self, prediction: Array, data: Array) -> Curvature:
        return self._stretch(prediction - data) ** -3
