"""What a user's kernel must not do: change its argument, reuse its result, or look at the batch."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.arrays import Array
from problems.checks import InputError
from problems.kernels.examining.roughness import noise_of

if TYPE_CHECKING:
    from problems.kernels.base import Kernel

BATCH_AGREEMENT = 1e-9  # of the largest value; more is no rounding
SINGLED_OUT = 4


@dataclass(frozen=True)
class Copying:
    """A function that shares no array with its caller."""

    function: Callable[[Any], Any]

    def __call__(self, points: Array) -> Array:
        return np.array(self.function(np.array(points, order="C")))


def keep_arrays_apart(kernel: "Kernel", method: str, points: Array) -> None:
    """If a method writes to its argument, or returns memory that the next call writes to."""
    if isinstance(vars(kernel).get(method), Copying):  # bound to the kernel that was copied
        delattr(kernel, method)
    function, locked = getattr(kernel, method), points.copy()
    locked.flags.writeable = False
    with contextlib.suppress(Exception):  # any other fault shows again on the copy
        if not np.may_share_memory(function(locked), function(locked)):
            return
    setattr(kernel, method, Copying(function))


def require_pointwise(kernel: "Kernel", points: Array) -> None:
    together = kernel.values(points)
    size = np.abs(together).max(where=np.isfinite(together), initial=0.0)
    for point, row in zip(points[:SINGLED_OUT, None], together):
        change = np.abs(np.ravel(kernel.values(point)) - row).max()
        if change > BATCH_AGREEMENT * size and change > 16 * noise_of(kernel, point).max():
            raise InputError(
                f"the kernel's value at {point[0].tolist()} changes by {change:.2g} with the other "
                "points of the batch, or from call to call; each row must depend on its own point "
                "alone, so give every max, mean or norm the axis of the samples"
            )
