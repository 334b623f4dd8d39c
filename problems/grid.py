"""The local maxima of |p| on a grid fitted to the kernel's length scale."""

import numpy as np

from problems.arrays import TINY, Array, Indices
from problems.ascent import Peaks
from problems.problem import Problem

MAX_GRID_DIMENSION = 3
_MIN_NODES = {1: 96, 2: 32, 3: 12}


class Grid:
    """A tensor grid with `density` nodes to a length scale, and the kernel's cache for it."""

    def __init__(self, problem: Problem, density: float = 2.0, refinement: int = 1) -> None:
        self._problem = problem
        domain = problem.domain
        counts = np.ceil(density * domain.width / problem.kernel.length_scale) + 1
        fewest = np.where(domain.periodic, 8, _MIN_NODES[domain.dimension])
        self.axes = domain.axes(refinement * np.maximum(counts, fewest))
        self.spacing: Array = np.array([axis[1] - axis[0] for axis in self.axes])
        self._scan = problem.kernel.scanner(self.axes)

        # Heights are copied inside a frame of ghost nodes, so that neighbours are flat offsets.
        self._framed = np.full([len(axis) + 2 for axis in self.axes], -np.inf)
        self._strides = [stride // self._framed.itemsize for stride in self._framed.strides]
        self._interior = (slice(1, -1),) * domain.dimension
        self._wrapped = [np.moveaxis(self._framed, k, 0) for k in domain.periodic.nonzero()[0]]
        self._origin = domain.lower - self.spacing

    def peaks(self, residual: Array, level: float, share: float = 0.0) -> Peaks:
        """Estimates of the local maxima that may reach `level`, and `share` of the highest node.

        Each is the vertex of the parabolas through a node and its neighbours. The highest node
        always gives one.
        """
        dual = self._scan(residual)
        self._framed[self._interior] = self._problem.height(dual)
        for frame in self._wrapped:
            frame[0], frame[-1] = frame[-2], frame[1]
        flat = self._framed.ravel()
        nodes = self._local_maxima(flat)
        strides = np.array(self._strides)
        heights = flat[nodes]
        top = heights.max()
        drop_ahead = heights[:, None] - flat[nodes[:, None] + strides]
        drop_behind = heights[:, None] - flat[nodes[:, None] - strides]

        # A parabola rises above its best node by at most an eighth of the two drops; allow half.
        drops = drop_ahead + drop_behind
        high = heights + 0.5 * np.add.reduce(drops, axis=1) >= min(max(level, share * top), top)
        nodes, heights, drops = nodes[high], heights[high], drops[high]
        tilts = np.where(drops < np.inf, drop_behind[high] - drop_ahead[high], 0.0)
        offsets = 0.5 * tilts / (drops + TINY)
        heights += 0.25 * np.add.reduce(tilts * offsets, axis=1)
        places = nodes[:, None] // strides % self._framed.shape
        points = self._problem.domain.project(self._origin + (places + offsets) * self.spacing)
        return Peaks(points, self._problem.signs(dual[tuple(places.T - 1)]) * heights)

    def _local_maxima(self, flat: Array) -> Indices:
        """Flat indices of the nodes that no neighbour along an axis beats."""
        start, stop = self._strides[0], len(flat) - self._strides[0]
        core = flat[start:stop]
        best = np.ones(len(core), dtype=bool)
        for stride in self._strides:
            best &= core > flat[start + stride : stop + stride]
            best &= core >= flat[start - stride : stop - stride]
        nodes: Indices = best.nonzero()[0] + start
        if self._wrapped:
            places = nodes[:, None] // self._strides % self._framed.shape
            nodes = nodes[((places > 0) & (places + 1 < self._framed.shape)).all(axis=1)]
        # On a periodic plateau no node stands out.
        return nodes if len(nodes) else np.array([sum(self._strides)])
