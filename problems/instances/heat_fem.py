"""An initial temperature, on linear finite elements (after Leykekhman, Vexler and Walter)."""

import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from problems.arrays import Array, mesh
from problems.checks import InputError, require_at_least, require_fits, require_positive
from problems.domain import Domain
from problems.instances.synthetic import scatter
from problems.kernels.tabulated import Tabulated
from problems.measure import Measure
from problems.problem import Problem

FIXED_SOURCES = Measure([[0.2631, 0.2584], [0.7606, 0.7342]], [-10.0, 25.0])
TIME_STEPS, MOST_STORED_CELLS = 32, 24


class _Heat:
    """Implicit Euler steps on the unit square, each cell cut along its rising diagonal.

    The temperature is observed at the midpoints of the edges, with the weights of the quadrature
    rule there. That is exact for squares, so the plain norm of the data is their norm in L^2.
    """

    def __init__(self, cells: int, time: float) -> None:
        self._cells, count = cells, cells - 1
        same = sparse.eye_array(count)
        ahead, behind = (sparse.eye_array(cells, count, k=k) for k in (0, -1))
        kron, sums, differences = sparse.kron, ahead + behind, ahead - behind
        edges = [kron(sums, same), kron(same, sums), kron(ahead, ahead) + kron(behind, behind)]
        self._midpoints = sparse.vstack(edges, format="csr") / (2 * math.sqrt(3) * cells)
        self._mass = (self._midpoints.T @ self._midpoints).tocsr()
        bends = differences.T @ differences
        self._system = (self._mass + time / TIME_STEPS * sparse.kronsum(bends, bends)).tocsc()
        self.shape = self._midpoints.shape[::-1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factor"}

    @functools.cached_property
    def _factor(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self._system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def _evolved(self, loads: Array) -> Array:
        """It is symmetric."""
        state: Array = self._factor.solve(loads)
        for _ in range(TIME_STEPS - 1):
            state = self._factor.solve(self._mass @ state)
        return state

    def forward(self, loads: Array) -> Array:
        observed: Array = self._midpoints @ self._evolved(loads)
        return observed

    def adjoint(self, observations: Array) -> Array:
        return self._evolved(self._midpoints.T @ observations)

    def loads(self, sources: Measure) -> Array:
        """The hat functions against the sources."""
        nodes, loads = mesh([np.arange(1.0, self._cells)] * 2), np.zeros(self.shape[0])
        for point, weight in zip(sources.points, sources.weights):
            x, y = (self._cells * point - nodes).T
            loads += weight * np.maximum(1 - np.abs([x, y, x - y]).max(axis=0), 0)
        return loads


def heat_fem(
    cells: int = 16,
    seed: int | None = None,
    sources: int = 2,
    t: float = 0.1,
    noise: float = 0.0,
    alpha: float = 1e-3,
    stored: bool | None = None,
) -> Problem:
    """Heat sources on the nodes of a mesh, from the temperature at time t; a `seed` draws them.

    The table is `stored` by default up to 24 cells. Beyond, each product solves the heat equation.
    """
    from scipy.sparse.linalg import LinearOperator

    require_at_least(2, cells=cells)
    require_at_least(0, seed=seed, sources=sources, noise=noise)
    require_positive(t=t)
    stored = cells <= MOST_STORED_CELLS if stored is None else stored
    require_fits(
        f"a mesh of {cells} x {cells} cells", 6.0 * cells**4 if stored else 400.0 * cells**2
    )
    heat, truth, generator = _Heat(cells, t), FIXED_SOURCES, np.random.default_rng(seed or 0)
    if seed is not None:
        points = scatter(sources, Domain([0.15, 0.15], [0.85, 0.85]), 0.25, generator)
        truth = Measure(
            points, generator.choice([-1, 1], sources) * generator.uniform(10, 25, sources)
        )
    elif sources != len(truth):
        raise InputError("sources are drawn only if a seed is given")
    data = heat.forward(heat.loads(truth))
    data += noise / math.sqrt(len(data)) * generator.standard_normal(len(data))
    nodes = mesh([np.arange(1, cells) / cells] * 2)
    operator = LinearOperator(heat.shape, heat.adjoint, heat.forward, dtype=float)
    table = heat.forward(np.eye(len(nodes))).T if stored else operator
    kernel = Tabulated(nodes, table, length_scale=math.sqrt(2 * t))
    return Problem(kernel, Domain([0, 0], [1, 1]), data, alpha, truth=truth)
