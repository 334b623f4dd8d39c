"""What a user's kernel must not do: change its argument, reuse its result, or look at the batch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.arrays import Array
from problems.checks import InputError

BATCH_AGREEMENT = 1e-9  # of the largest value; more is no rounding
SINGLED_OUT = 4


@dataclass(frozen=True)
class Copying:
    """A function that shares no array with its caller."""

    function: Callable[[Any], Any]

    def __call__(self, points: Array) -> Array:
        return np.array(self.function(np.array(points, order="C")))


def shares_arrays(function: Callable[[Array], Any], points: Array) -> bool:
    """Whether it writes to its argument, or returns memory that the next call writes to."""
    locked = points.copy()
    locked.flags.writeable = False
    try:
        return np.may_share_memory(function(locked), function(locked))
    except Exception:  # any other fault shows again on the copy
        return True


def require_pointwise(
    values: Callable[[Array], Array], points: Array, noise: Callable[[Array], Array]
) -> None:
    """`noise` gives the rounding error of the values at points."""
    together = values(points)
    size = np.abs(together).max(where=np.isfinite(together), initial=0.0)
    for point, row in zip(points[:SINGLED_OUT, None], together):
        change = np.abs(np.ravel(values(point)) - row).max()
        if change > BATCH_AGREEMENT * size and change > 16 * noise(point).max():
            raise InputError(
                f"the kernel's value at {point[0].tolist()} changes by {change:.2g} with the other "
                "points of the batch, or from call to call; each row must depend on its own point "
                "alone, so give every max, mean or norm the axis of the samples"
            )
