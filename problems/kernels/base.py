"""What algorithms may ask of a kernel, with dense defaults that follow from `values` alone."""

import contextlib
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from problems.arrays import Array, Axes, Indices, mesh
from problems.checks import MAX_ENTRIES, InputError, require_double, single_precision
from problems.domain import MAX_GRID_DIMENSION, Domain
from problems.kernels.conduct import Copying, require_pointwise, shares_arrays
from problems.kernels.differences import estimate_length_scale, is_staircase, numerical_jets
from problems.kernels.gram import DenseGram, Gram
from problems.kernels.prover import Prover
from problems.kernels.relaxation import Relaxation
from problems.kernels.roughness import roughest, rounding_noise
from problems.kernels.tracing.numbers import Untraceable
from problems.kernels.tracing.trace import Formula, Trace, trace_of
from problems.loss import Curvature

Scanner = Callable[[Array], Array]
Slopes = Callable[[Array], Array]
BATCH_ENTRIES = 2**20  # batches of this many numbers bound the memory that an operation takes
LONG_TRACE = 150  # operations; the steps of a longer trace cost more than finite differences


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
    It sets grids and step limits, and is estimated unless the kernel sets it. Derivatives and their
    bounds come from tracing `values`, unless they are written too. `kinked` says that the values,
    their slopes or their bends jump somewhere, and is found out unless the kernel sets it.
    """

    size: int
    length_scale: Array
    domain: Domain
    kinked: bool = False
    _tracing: Trace | str = "the kernel gives no third-derivative bound"  # or why there is none
    _traces_jets = False

    @abstractmethod
    def values(self, points: Array) -> Array:
        """The kernel (n, m) at points (n, d)."""

    def jets(self, points: Array) -> Array:
        """Values, gradients and Hessians (n, 1 + d + d*d, m): traced, or else numerical."""
        jets = self._traced(Trace.jets, points)
        if jets is None:
            return numerical_jets(self.values, points, self.domain, self.length_scale)
        jets[:, 0] = self.values(points)  # a trace may round them otherwise
        return jets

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
        if len(nodes) * self.size > MAX_ENTRIES:  # too large to keep
            return lambda vector: self.adjoint(vector, nodes).reshape(shape)
        matrix = self._values_in_batches(nodes)
        return lambda vector: matrix.dot(vector).reshape(shape)

    def grid_jets(self, vector: Array, axes: Axes) -> Array:
        """The jets of K* vector at the nodes of a tensor grid, the last axis running fastest."""
        return self.adjoint(vector, mesh(axes), derivatives=True)

    def third_derivative_bound(
        self, vector: Array, axes: Axes, half_width: Array
    ) -> Array | float | None:
        """For each cell centred on a grid node, a bound on |D^3 (K* vector)(x)[h, h, h]|.

        It must hold for every x in the cell and every |h| <= half_width. One number may stand for
        all cells. The default is traced, or else None: certificates are then sampled, not proved.
        If `grid_jets` approximates, the bound must also cover six times its error in a cell.
        """
        if isinstance(self._tracing, str):
            return None
        with np.errstate(all="ignore"):
            return self._tracing.bounds(vector, mesh(axes), half_width)

    def _along(self, points: Array, owners: Indices, directions: Array) -> Array:
        """The slopes (k, m) at points[owners] along directions (k, d); `owners` is sorted."""
        slopes, dimension = np.empty((len(owners), self.size)), points.shape[1]
        for batch in self._batches(len(points), (1 + dimension) ** 2):
            gradients = self.jets(points[batch])[:, 1 : 1 + dimension]
            for atom, gradient in enumerate(gradients, batch.start):
                rows = slice(*np.searchsorted(owners, [atom, atom + 1]))
                slopes[rows] = directions[rows] @ gradient
        return slopes

    def _rough_slopes(self, vector: Array) -> Slopes | None:
        """Gradients (n, d) of K* vector to a few digits, where they are far cheaper than jets."""
        return None

    def _relaxer(self) -> Relaxation | None:
        return None

    def _prover(self) -> Prover:
        prover = Prover(
            self.grid_jets,
            self.third_derivative_bound,
            lambda vector, points: self.exact_adjoint(vector, points, True),
        )
        if isinstance(self._tracing, str):
            return replace(prover, obstacle=self._tracing)
        if not _overrides(self, "third_derivative_bound"):
            return Prover.of(self._tracing)
        if _overrides(self, "jets") or self._traces_jets:
            return prover
        return replace(
            Prover.of(self._tracing), grid_bounds=self.third_derivative_bound, bounds=None
        )

    def on(self, domain: Domain) -> "Kernel":
        """A real copy that knows its domain, size and length scale, and is traced if need be."""
        kernel = copy.copy(self)
        kernel.domain = domain
        is_sized = hasattr(self, "size") and hasattr(self, "length_scale")
        is_new = not hasattr(self, "domain")
        generator = np.random.default_rng(0)
        probes = probe_points(kernel)[:1] if is_sized else domain.sample(67, generator)
        kernel._keep_arrays_apart(probes[:2], "values")
        values = np.asarray(kernel.values(probes))
        if values.ndim != 2 or len(values) != len(probes):
            raise InputError(
                "a kernel must map points (n, d) to values (n, m), "
                f"but it maps {probes.shape} to {values.shape}"
            )
        if np.iscomplexobj(values):
            return Stacked(kernel).on(domain)
        if not is_sized:
            if not np.isfinite(values).all():
                raise InputError("the kernel's values must be finite on the whole domain")
            require_double("the kernel", values)
            kernel.size = values.shape[1]
            if not hasattr(self, "length_scale"):
                kernel.length_scale = estimate_length_scale(kernel.values, probes, domain)
        kernel.length_scale = np.minimum(kernel.length_scale, domain.width)
        if _overrides(kernel, "jets") and kernel.size <= BATCH_ENTRIES // 16:
            kernel._keep_arrays_apart(probes[:1], "jets")
        if is_new:
            require_pointwise(kernel.values, probe_points(kernel, at_least=2), kernel._noise)
        kernel._find_trace()
        if is_new:
            _require_precise(kernel)
        kernel.kinked = kernel.kinked or kernel._has_kinks()
        return kernel

    def _keep_arrays_apart(self, points: Array, method: str) -> None:
        if isinstance(vars(self).get(method), Copying):  # bound to the kernel that was copied
            delattr(self, method)
        if shares_arrays(getattr(self, method), points):
            setattr(self, method, Copying(getattr(self, method)))

    def _has_kinks(self) -> bool:
        if _overrides(self, "third_derivative_bound"):
            return False
        if isinstance(trace := self._tracing, Trace) and (trace.branches or trace.is_bounded):
            return trace.branches
        with np.errstate(all="ignore"):
            return roughest(self._values_in_batches, self.domain, self.length_scale) is not None

    def _noise(self, points: Array) -> Array:
        """The standard deviation (n, m) of the values' rounding errors."""
        # A kink between the nodes would pass for noise, but hardly at two scales.
        shares = (1e-8, 3e-8) if self.kinked else (1e-5,)
        with np.errstate(all="ignore"):
            estimates = [
                rounding_noise(self.values, points, self.domain, share * self.length_scale)
                for share in shares
            ]
        least: Array = np.min(estimates, axis=0)
        return least

    @property
    def _traceable(self) -> Formula:
        """`values`, in the form that is traced."""
        return self.values.function if isinstance(self.values, Copying) else self.values

    def _traced(self, operation: Callable[..., Array], *arguments: Array) -> Array | None:
        """None where the trace fails, as at the tip of a root: differences still give a slope."""
        if self._traces_jets:
            with np.errstate(all="ignore"), contextlib.suppress(Untraceable):
                if np.isfinite((jets := operation(self._tracing, *arguments)).sum()):
                    return jets
        return None

    def _find_trace(self) -> None:
        needs_bound = self.domain.dimension <= MAX_GRID_DIMENSION
        needs_bound &= not _overrides(self, "third_derivative_bound")
        if needs_bound or not _overrides(self, "jets"):
            probes = probe_points(self, at_least=3)
            self._tracing = trace_of(self._traceable, probes, self.values(probes), self.domain)
            self._traces_jets = (
                isinstance(self._tracing, Trace) and self._tracing.operations <= LONG_TRACE
            )

    def _values_in_batches(self, points: Array) -> Array:
        if len(points) * self.size <= BATCH_ENTRIES // 8:
            return self.values(points)
        values = np.empty((len(points), self.size))
        for batch in self._batches(len(points), 16):
            values[batch] = self.values(points[batch])
        return values

    @property
    def _entries_per_point(self) -> int:
        return self.size

    def _batches(self, count: int, entries: int) -> Iterator[slice]:
        length = max(1, BATCH_ENTRIES // (entries * self._entries_per_point))
        return (slice(start, start + length) for start in range(0, count, length))

    def _adjoint_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        return self.columns(points, derivatives).adjoint(vector)


def _overrides(kernel: Kernel, method: str) -> bool:
    return getattr(getattr(kernel, method), "__func__", None) is not vars(Kernel)[method]


def probe_points(kernel: Kernel, at_least: int = 1) -> Array:
    """A few points well inside the domain; the fewer, the larger the kernel."""
    domain, count = kernel.domain, min(max(2**16 // kernel.size, at_least), 16)
    shares = np.random.default_rng(0).uniform(0.05, 0.95, (count, domain.dimension))
    return domain.lower + domain.width * shares


def _require_precise(kernel: Kernel) -> None:
    probes = probe_points(kernel)
    require_double("the kernel", np.asarray(kernel.values(probes[:1])))
    if kernel.size <= BATCH_ENTRIES // 16 and type(kernel).jets is not Kernel.jets:
        require_double("the kernel", np.asarray(kernel.jets(probes[:1])))
    # A trace shows double precision, though a huge phase moves in steps too.
    if isinstance(kernel._tracing, str) and is_staircase(
        kernel.values, probes, kernel.length_scale
    ):
        raise single_precision("the kernel", "its values move in steps, as float32's do")


class FunctionKernel(Kernel):
    """A plain function from points (n, d) to values (n, m)."""

    def __init__(self, function: Formula) -> None:
        self._function = function

    def values(self, points: Array) -> Array:
        return Copying(self._function)(points)

    def _keep_arrays_apart(self, points: Array, method: str) -> None:
        pass

    @property
    def _traceable(self) -> Formula:
        return self._function

    def _adjoint_batch(self, vector: Array, points: Array, derivatives: bool) -> Array:
        jets = self._traced(Trace.adjoint, vector, points) if derivatives else None
        return super()._adjoint_batch(vector, points, derivatives) if jets is None else jets


class Stacked(FunctionKernel):
    """A complex kernel as a real one: its real parts, and then its imaginary parts."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel._traceable)
        if hasattr(kernel, "length_scale"):
            self.length_scale = kernel.length_scale

    def values(self, points: Array) -> Array:
        values = super().values(points)
        return np.concatenate([values.real, values.imag], axis=1)
