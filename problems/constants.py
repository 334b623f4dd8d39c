"""The hyperparameters of Hnatiuk and Walter; docs/algorithms.md gives their symbols."""

from dataclasses import dataclass, fields

import numpy as np

from problems.arrays import Array
from problems.checks import require_positive
from problems.kernels.base import Kernel


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The paper's constants, as docs/algorithms.md names them. What is None is estimated."""

    curvature: float | None = None
    convexity: float | None = None
    margin: float | None = None
    radius: float | None = None
    lipschitz: float | None = None
    kernel_bound: float | None = None
    slope_bound: float | None = None
    inverse_hessian_min: float | None = None
    inverse_hessian_max: float | None = None
    accuracy: float | None = None

    def __post_init__(self) -> None:
        require_positive(**self.given())

    def given(self) -> dict[str, float]:
        values = {field.name: getattr(self, field.name) for field in fields(Constants)}
        return {name: value for name, value in values.items() if value is not None}


def kernel_bounds(kernel: Kernel, points: Array) -> tuple[float, float]:
    """C_K and C_K': the largest norms of the kernel and of its gradient at the points."""
    dimension = points.shape[1]
    if len(points) <= kernel.size // 16:  # a local kernel has these without long vectors
        parts = np.array_split(points, min(1 + len(points) * kernel.size // 2**22, len(points)))
        grams = (kernel.columns(part, True).gram(1.0) for part in parts)
        squares = np.concatenate([gram.diagonal() for gram in grams])
    else:
        rows = kernel.jets(points)[:, : 1 + dimension]
        squares = np.einsum("nkm,nkm->nk", rows, rows)
    squares = squares.reshape(len(points), 1 + dimension)
    return float(np.sqrt(squares[:, 0].max())), float(np.sqrt(squares[:, 1:].sum(axis=1).max()))
