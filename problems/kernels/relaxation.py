"""What a kernel may offer if each atom reaches few observations: descent by clusters of atoms."""

from collections.abc import Callable
from typing import NamedTuple

from problems.arrays import Array
from problems.domain import Domain


class Request(NamedTuple):
    """Lower J for the squared loss, until |p| is within `level` of alpha at each atom.

    `atoms` are rows (weight, *point, sign). They move only if `sliding`. A `precision` weights each
    square in the loss, and is then a factor of the `residual` and of the change too.
    """

    atoms: Array
    residual: Array
    alpha: float
    domain: Domain
    level: float
    sliding: bool
    precision: Array | None = None


class Relaxed(NamedTuple):
    """The new rows, the `change` of K u, and the evaluations of an atom that it took."""

    atoms: Array
    change: Array
    evaluations: int


Relaxation = Callable[[Request], Relaxed]
