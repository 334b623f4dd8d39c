"""The heat equation on finite elements, by implicit Euler steps."""

import functools
from typing import Any

from problems.arrays import Array


class Diffusion:
    """K = `observation` (S^-1 `mass`)^(steps - 1) S^-1, for symmetric sparse S and `mass`."""

    dtype = float

    def __init__(self, observation: Any, system: Any, mass: Any, steps: int) -> None:
        self._observation, self._system, self._mass = observation, system.tocsc(), mass
        self._steps, self.shape = steps, observation.shape[::-1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factor"}

    @functools.cached_property
    def _factor(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self._system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def _evolved(self, loads: Array) -> Array:
        state: Array = self._factor.solve(loads)
        for _ in range(self._steps - 1):
            state = self._factor.solve(self._mass @ state)
        return state

    def rmatvec(self, loads: Array) -> Array:
        """K."""
        observed: Array = self._observation @ self._evolved(loads)
        return observed

    def matvec(self, observations: Array) -> Array:
        """K*."""
        return self._evolved(self._observation.T @ observations)
