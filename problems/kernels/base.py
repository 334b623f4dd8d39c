"""What algorithms may ask of a kernel, with dense defaults that follow from `values` alone."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from problems.arrays import Array, Axes, mesh
from problems.checks import InputError, require_double, require_fits, single_precision
from problems.domain import Domain
from problems.kernels.differences import estimate_length_scale, is_staircase, numerical_jets
from problems.kernels.gram import DenseGram, Gram
from problems.loss import Curvature

Scanner = Callable[[Array], Array]
BATCH_ENTRIES = 2**20  # batches of this many numbers bound the memory that an operation takes


class Columns(Protocol):
    """The kernel at n fixed points, held for repeated use, with or without its derivatives."""

    def apply(self, weights: Array) -> Array:
        """K u (m,) for weights (n,)."""

    def adjoint(self, vector: Array) -> Array:
        """K* vector at the points: values (n,), or with derivatives jets (n, 1 + d + d*d)."""

    def gram(self, curvature: Curvature) -> Gram:
        """Inner products under `curvature` of the values and, with derivatives, the gradients."""


class DenseColumns:
    """Columns held as values (n, m) or as jets (n, 1 + d + d*d, m)."""

    def __init__(self, array: Array, dimension: int) -> None:
        self._array, self._dimension = array, dimension
        self._values = array if array.ndim == 2 else array[:, 0]

    def apply(self, weights: Array) -> Array:
        return weights @ self._values

    def adjoint(self, vector: Array) -> Array:
        return self._array @ vector

    def gram(self, curvature: Curvature) -> Gram:
        rows = self._array
        if rows.ndim == 3:
            rows = rows[:, : 1 + self._dimension].reshape(-1, rows.shape[2])
        if not isinstance(curvature, np.ndarray):
            matrix = rows.dot(rows.T)
            return DenseGram(matrix if curvature == 1 else curvature * matrix)
        return DenseGram((rows * curvature if curvature.ndim == 1 else rows @ curvature) @ rows.T)


class Kernel(ABC):
    """A map from points in d dimensions to m observations. Only `values` must be written.

    `length_scale` (d,) is the distance over which the kernel changes, such as a Gaussian's sigma.
    It sets grids and step limits, and is estimated unless the kernel sets it.
    """

    size: int
    length_scale: Array
    domain: Domain

    @abstractmethod
    def values(self, points: Array) -> Array:
        """The kernel (n, m) at points (n, d)."""

    def jets(self, points: Array) -> Array:
        """Values, gradients and Hessians (n, 1 + d + d*d, m); numerical unless overridden."""
        return numerical_jets(self.values, points, self.domain, self.length_scale)

    def columns(self, points: Array, derivatives: bool = False) -> Columns:
        if not len(points):  # users' functions need not handle an empty batch
            dimension = points.shape[1]
            entries = (1 + dimension + dimension**2,) if derivatives else ()
            return DenseColumns(np.empty((0, *entries, self.size)), dimension)
        array = self.jets(points) if derivatives else self.values(points)
        return DenseColumns(array, points.shape[1])

    def apply(self, points: Array, weights: Array) -> Array:
        """K u (m,)."""
        total = np.zeros(self.size)
        for batch in self._batches(len(points), 1):
            total += self.columns(points[batch]).apply(weights[batch])
        return total

    def adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        """K* vector at points: values (n,), or with derivatives jets (n, 1 + d + d*d)."""
        entries = (1 + points.shape[1]) ** 2 if derivatives else 1
        if len(points) * entries * self._entries_per_point <= BATCH_ENTRIES:
            return self._adjoint_batch(vector, points, derivatives)
        batches = self._batches(len(points), entries)
        return np.concatenate(
            [self._adjoint_batch(vector, points[batch], derivatives) for batch in batches]
        )

    def exact_adjoint(self, vector: Array, points: Array, derivatives: bool = False) -> Array:
        """`adjoint` to rounding, for where it decides a gap. Write it if `adjoint` approximates."""
        return self.adjoint(vector, points, derivatives)

    def scanner(self, axes: Axes) -> Scanner:
        """A function from a vector to K* vector on a tensor grid. It owns any cache."""
        shape = [len(axis) for axis in axes]
        nodes = mesh(axes)
        require_fits(f"a scan of {len(nodes)} nodes by {self.size} values", len(nodes) * self.size)
        matrix = self.values(nodes)
        return lambda vector: matrix.dot(vector).reshape(shape)

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        """The jets of K* vector at the nodes of a tensor grid, the last axis running fastest."""
        return self.adjoint(vector, mesh(axes), derivatives=True)

    def third_derivative_bound(
        self, vector: Array, axes: Axes, half_width: Array
    ) -> Array | float | None:
        """For each cell centred on a grid node, a bound on |D^3 (K* vector)(x)[h, h, h]|.

        It must hold for every x in the cell and every |h| <= half_width. One number may stand for
        all cells. None, the default, means that certificates are sampled and not proved.
        If `grid_jets` approximates, the bound must also cover six times its error in a cell.
        """
        return None

    def on(self, domain: Domain) -> "Kernel":
        """A copy that knows its domain, size and length scale."""
        kernel = copy.copy(self)
        kernel.domain = domain
        if not (hasattr(self, "size") and hasattr(self, "length_scale")):
            probes = domain.sample(67, np.random.default_rng(0))
            values = np.asarray(self.values(probes))
            if values.ndim != 2 or len(values) != len(probes):
                raise InputError(
                    "a kernel must map points (n, d) to values (n, m), "
                    f"but it maps {probes.shape} to {values.shape}"
                )
            if np.iscomplexobj(values) or not np.isfinite(values).all():
                raise InputError("the kernel's values must be finite and real on the whole domain")
            require_double("the kernel", values)
            kernel.size = values.shape[1]
            if not hasattr(self, "length_scale"):
                kernel.length_scale = estimate_length_scale(self.values, probes, domain)
        kernel.length_scale = np.minimum(kernel.length_scale, domain.width)
        if not hasattr(self, "domain"):
            _require_precise(kernel)
        return kernel

    @property
    def _entries_per_point(self) -> int:
        return self.size

    def _batches(self, count: int, entries: int) -> Iterator[slice]:
        length = max(1, BATCH_ENTRIES // (entries * self._entries_per_point))
        return (slice(start, start + length) for start in range(0, count, length))

    def _adjoint_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        return self.columns(points, derivatives).adjoint(vector)


def probe_points(kernel: Kernel) -> Array:
    """A few points well inside the domain; the fewer, the larger the kernel."""
    domain, count = kernel.domain, min(max(2**16 // kernel.size, 1), 16)
    shares = np.random.default_rng(0).uniform(0.05, 0.95, (count, domain.dimension))
    return domain.lower + domain.width * shares


def _require_precise(kernel: Kernel) -> None:
    probes = probe_points(kernel)
    require_double("the kernel", np.asarray(kernel.values(probes[:1])))
    if kernel.size <= BATCH_ENTRIES // 16 and type(kernel).jets is not Kernel.jets:
        require_double("the kernel", np.asarray(kernel.jets(probes[:1])))
    if is_staircase(kernel.values, probes, kernel.length_scale):
        raise single_precision("the kernel", "its values move in steps, as float32's do")


class FunctionKernel(Kernel):
    """A plain function from points (n, d) to values (n, m)."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function

    def values(self, points: Array) -> Array:
        return np.asarray(self._function(points))
