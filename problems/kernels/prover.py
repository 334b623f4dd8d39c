"""What a proof asks of a kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from problems.arrays import Array, Axes, mesh
from problems.kernels.tracing.trace import Models, Trace

TRACED_WORK = 4e9  # numbers that a traced proof may compute, which takes about ten seconds
MOST_CELLS = 8e6
FEW_CELLS, LARGEST_HULL = 256, 2**19
HULL_WASTE = 4  # nodes of a fast grid that cost as much as one scattered point


@dataclass(frozen=True)
class Prover:
    """What branch and bound asks of a kernel."""

    grid_jets: Callable[[Array, Axes], Array]
    """As `Kernel.grid_jets`."""
    grid_bounds: Callable[[Array, Axes, Array], Array | float | None]
    """As `Kernel.third_derivative_bound`."""
    jets: Callable[[Array, Array], Array]
    """The exact jets of K* vector, from the vector and points (n, d)."""
    bounds: Callable[[Array, Array, Array], Array] | None = None
    """`grid_bounds` for scattered centres (n, d). Without it, a cell inherits its parent's."""
    max_cells: float | None = None
    """The cells that a proof may take, if not the usual."""
    obstacle: str = "the kernel gives no third-derivative bound"
    """Why `grid_bounds` gives None, if it does."""
    slab: int | None = None
    """First cells to take at a time, if a part of a grid costs only its share."""
    models: Callable[[Array, Array, Array], Models] | None = None  # traced, for kinks
    of_squares: bool = False  # for vector weights, all these are of |p|^2

    @classmethod
    def of(cls, trace: Trace) -> "Prover":
        return cls(
            lambda vector, axes: trace.adjoint(vector, mesh(axes)),
            lambda vector, axes, half_width: trace.bounds(vector, mesh(axes), half_width),
            trace.adjoint,
            trace.bounds,
            min(TRACED_WORK / trace.work, MOST_CELLS),
            models=trace.models,
        )

    def by_hulls(self) -> "Prover":
        """For a kernel that is fast on grids: many cells are read off the grid that holds them."""
        bounds = self.bounds and partial(_by_hulls, self.grid_bounds, self.bounds)
        return replace(self, jets=partial(_by_hulls, self.grid_jets, self.jets), bounds=bounds)


def _by_hulls(
    on_grid: Callable[..., Any],
    scattered: Callable[..., Array],
    vector: Array,
    centres: Array,
    *rest: Array,
) -> Array:
    if len(centres) < FEW_CELLS:
        return scattered(vector, centres, *rest)
    axes, places = zip(*[np.unique(nodes, return_inverse=True) for nodes in centres.T])
    shape = [len(axis) for axis in axes]
    if math.prod(shape) <= min(HULL_WASTE * len(centres), LARGEST_HULL):
        found: Array = on_grid(vector, axes, *rest)[np.ravel_multi_index(places, shape)]
        return found
    # Cutting at the widest gap parts the clusters, and each cluster fills its own hull.
    gaps = [np.diff(axis) for axis in axes]
    cuts = [gap / gap.min(initial=np.inf) * np.bartlett(len(gap) + 2)[1:-1] for gap in gaps]
    axis = int(np.argmax([len(cut) * cut.max(initial=0) for cut in cuts]))
    low = places[axis] <= cuts[axis].argmax()
    parts = [_by_hulls(on_grid, scattered, vector, centres[half], *rest) for half in (low, ~low)]
    found = np.empty((len(centres), *parts[0].shape[1:]))
    found[low], found[~low] = parts
    return found
