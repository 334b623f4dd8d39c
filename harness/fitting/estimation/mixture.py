"""A sum of components and a background, and its derivatives by the unknowns of a refit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Literal, TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg import lstsq

from harness.fitting.estimation.bumps import Bump, Gaussian
from harness.fitting.estimation.observations import Observations
from harness.fitting.estimation.shapes import Shape
from harness.fitting.estimation.splines import Spline
from harness.fitting.estimation.spots.cutout import Cutout
from harness.fitting.estimation.spots.design import SpotDesign
from problems.arrays import TINY, Array, Indices

DENSE_ENTRIES = 30_000  # beyond so many pairs of a component and a sample, windows pay
DENSE_UNKNOWNS = 500

T = TypeVar("T")
Widths = Literal["given", "shared", "each"]
"""`given` fixes the user's width alone, and shares the form."""


@dataclass(frozen=True)
class Setting:
    """All of a fit but its numbers.

    Components with widths of their own share their form, unless they have `own_forms`.
    A `spline` takes the place of the polynomial of that `degree`. In the refit of a few components
    among many, `offset` is what the others predict, and what all share stands still.
    """

    shape: Shape
    data: Observations
    degree: int | None
    widths: Widths
    own_forms: bool = False
    spline: Spline | None = None
    offset: Array | None = None
    _bases: dict[int, Array] = field(default_factory=dict, repr=False)

    @property
    def basis(self) -> Array:
        """Of the background (k, m)."""
        if self.spline:
            return self.spline.basis
        if self.degree is None:
            return np.empty((0, len(self.data.y)))
        if self.degree not in self._bases:
            self._bases[self.degree] = np.ascontiguousarray(
                self.shape.model.background(self.degree).T
            )
        return self._bases[self.degree]

    def combined(self, coefficients: Array) -> Array:
        return self.spline.combined(coefficients) if self.spline else coefficients @ self.basis

    def products(self, vector: Array) -> Array:
        return self.spline.products(vector) if self.spline else self.basis @ vector

    def gram(self, precision: Array) -> Array:
        if self.spline:
            return self.spline.gram(precision)
        return (self.basis * precision) @ self.basis.T

    @property
    def others(self) -> Array | float:
        return 0.0 if self.offset is None else self.offset

    @cached_property
    def columns(self) -> tuple[list[int], list[int]]:
        """The parameters that each component has for itself, and those that all share."""
        first, end = self.shape.first_width, self.shape.first_width + self.shape.widths
        own = first
        if self.widths == "each":
            own = end - self.shape.common if self.own_forms else first + 1
        shared = range(own + (self.widths == "given"), end if self.offset is None else 0)
        return list(range(own)), list(shared)


class Design:
    """The components' profiles at the samples: dense (n, m), or only inside their windows."""

    def __init__(self, shape: Shape, data: Observations, components: Array) -> None:
        self._shape, self._count, self._size = shape, len(components), len(data.y)
        self._windows: tuple[Indices, Indices] | None = None
        is_large = max(self._count, 1) * self._size > DENSE_ENTRIES
        if isinstance(shape, Bump) and shape.reach < np.inf and is_large:
            owners, samples = self._windows = shape.windows(components, data, shape.reach)
            self._parameters, self._places = (
                components.T.take(owners, 1),
                data.places.take(samples, 1),
            )
        else:
            self._parameters, self._places = components.T[:, :, None], data.places[:, None]
        self.profiles = shape.profiles(self._parameters, self._places)

    def predict(self, amplitudes: Array) -> Array:
        """`amplitudes` may be the whole components."""
        if self._windows is None:
            total: Array = np.add.reduce([a @ part for a, part in zip(amplitudes.T, self.profiles)])
            return total
        owners, samples = self._windows
        return np.bincount(samples, amplitudes[owners, 0] * self.profiles[0], self._size).astype(
            float
        )

    def rows(
        self, components: Array, own: list[int], shared: list[int], roots: Array
    ) -> tuple[Any, Array]:
        """Derivatives times `roots`: by each own parameter (sparse or not), and by the shared."""
        owners, samples = self._windows or (None, None)
        parameters = components.T[:, :, None] if owners is None else components.T.take(owners, 1)
        terms = [*self.profiles, *self._shape.slopes(parameters, self._places, self.profiles)]
        if owners is None or samples is None:
            rows = np.empty((len(own), self._count, self._size))
            for row, column in zip(rows, own):
                np.multiply(terms[column], roots, out=row)
            sums = [terms[column].sum(axis=0) for column in shared]
            matrix = rows.reshape(-1, self._size)
        else:
            local = roots[samples]
            lengths = np.tile(np.bincount(owners, minlength=self._count), len(own))
            entries = np.concatenate([terms[column] * local for column in own])
            matrix = sparse.csr_array(
                (entries, np.tile(samples, len(own)), np.append(0, lengths.cumsum())),
                shape=(len(lengths), self._size),
            )
            sums = [np.bincount(samples, terms[column], self._size) for column in shared]
        return matrix, np.reshape(sums, (-1, self._size)) * roots


def is_compiled(shape: Shape, data: Observations) -> bool:
    """Round spots on an image are products of two bells, for which there are compiled loops."""
    is_local = shape.model.kernel.local_support is not None
    return data.grid is not None and isinstance(shape, Gaussian) and is_local


def design_of(shape: Shape, data: Observations, components: Array) -> Design | SpotDesign:
    if data.grid and is_compiled(shape, data):
        return SpotDesign(data.grid)
    return Design(shape, data, components)


class Fit:
    """Components (n, q) and the background's coefficients, with their prediction `mean`.

    Its unknowns are the components' own parameters, column by column, then the shared ones, and
    then the coefficients. Treat it as immutable.
    """

    def __init__(
        self,
        setting: Setting,
        components: Array,
        coefficients: Array,
        *,
        design: Design | SpotDesign | None = None,
        mean: Array | None = None,
    ) -> None:
        self.setting, self.components, self.coefficients = setting, components, coefficients
        self.shape, self.data, self._design = setting.shape, setting.data, design
        self._mean = mean
        self.converged = False
        self.derived: dict[object, Any] = {}

    @classmethod
    def start(cls, setting: Setting, components: Array) -> "Fit":
        """With the background that fits what the components leave."""
        design = design_of(setting.shape, setting.data, components)
        bare = design.predict(components) + setting.others
        precision = setting.data.precision(setting.data.y + 1)
        moments = setting.products(precision * (setting.data.y - bare))
        coefficients = lstsq(setting.gram(precision), moments, lapack_driver="gelsy")[0]
        mean = bare + setting.combined(coefficients)
        return cls(setting, components, coefficients, design=design, mean=mean)

    def under(self, **changes: Any) -> "Fit":
        """The same components in another setting."""
        setting, components = replace(self.setting, **changes), self.components.copy()
        if len(components) and (shared := setting.columns[1]):
            components[:, shared] = np.median(components[:, shared], axis=0)
        return Fit.start(setting, components)

    def with_components(self, components: Array) -> "Fit":
        return Fit(self.setting, components, self.coefficients)

    def __len__(self) -> int:
        return len(self.components)

    @property
    def design(self) -> Design | SpotDesign:
        if self._design is None:
            self._design = design_of(self.shape, self.data, self.components)
        return self._design

    @property
    def dense_design(self) -> Design:
        """Of a curve's fit."""
        assert isinstance(self.design, Design)
        return self.design

    @property
    def mean(self) -> Array:
        if self._mean is None:
            self._mean = self.design.predict(self.components) + self.background
            self._mean += self.setting.others
        return self._mean

    def mean_in(self, cutout: Cutout) -> Array:
        """Of an image's fit, without a pass over the rest."""
        if self._mean is not None:
            return cutout.of(self._mean)
        background = np.tensordot(self.coefficients, cutout.of(self.setting.basis), 1)
        return cutout.plus(background, self.components)

    @cached_property
    def deviance(self) -> float:
        return float(self.data.deviances(self.mean).sum())

    @cached_property
    def chi_square(self) -> float:
        return self.data.chi_square(self.mean) if self.data.are_counts else self.deviance

    @property
    def background(self) -> Array:
        return self.setting.combined(self.coefficients)

    @property
    def freedom(self) -> int:
        own, shared = self.setting.columns
        unknowns = len(self) * len(own) + (len(shared) if len(self) else 0) + len(self.coefficients)
        return self.data.count - unknowns

    @property
    def scatter(self) -> float:
        """The reduced chi-square."""
        return self.chi_square / max(self.freedom, 1)

    @property
    def variance(self) -> float:
        """Of the noise, in the units of the weights, as tests of significance take it."""
        return max(self.scatter, self.data.least_variance, TINY)

    def packed(self, table: Array, shared_of: Any, background: Array | float) -> Array:
        """One value for each unknown, from one for each parameter; `shared_of` joins a column."""
        own, shared = self.setting.columns
        has_shared = len(self) and shared
        common = shared_of(table[:, shared], axis=0) if has_shared else np.zeros(len(shared))
        rest = np.full(len(self.coefficients), background)
        return np.concatenate([table[:, own].T.ravel(), common, rest])

    @property
    def owners(self) -> Indices:
        """The component of each unknown, or -1 for what all share."""
        own, shared = self.setting.columns
        common = np.full(len(shared) + len(self.coefficients), -1)
        return np.append(np.tile(np.arange(len(self)), len(own)), common)

    def moved_to(self, unknowns: Array) -> "Fit":
        own, shared = self.setting.columns
        components, count = self.components.copy(), len(self) * len(own)
        components[:, own] = unknowns[:count].reshape(len(own), -1).T
        components[:, shared] = unknowns[count : count + len(shared)]
        return Fit(self.setting, components, unknowns[count + len(shared) :])

    @cached_property
    def normal_equations(self) -> tuple[Any, Array]:
        """J W J^T, which is sparse for many local components, and J W r."""
        precision, design, basis = self.data.precision(self.mean), self.design, self.setting.basis
        (columns, shared), residual = self.setting.columns, self.data.y - self.mean
        count = len(self) * len(columns) + len(shared)
        is_dense = count + len(basis) < DENSE_UNKNOWNS
        if isinstance(design, SpotDesign) and self.setting.spline:
            design = Design(self.shape, self.data, self.components)  # it takes all terms at once
        if isinstance(design, SpotDesign):
            places = np.full(self.components.shape, -1)
            places[:, columns] = np.arange(count - len(shared)).reshape(len(columns), -1).T
            places[:, shared] = np.arange(count - len(shared), count)
            weighted = np.vstack([basis, residual]) * precision
            sums = design.against(self.components, places, count, weighted)
            sums = np.vstack([sums, basis @ weighted.T])
            border, corner, gradient = sums[:count, :-1], sums[count:, :-1], sums[:, -1]
            if is_dense:
                matrix = np.zeros((len(sums), len(sums)))
                matrix[:, count:], matrix[count:, :count] = sums[:, :-1], border.T
                design.add_inner(matrix, self.components, places, precision)
                return matrix, gradient
            inner = design.sparse_inner(self.components, places, count, precision)
        else:
            roots = np.sqrt(precision)
            own, rows = design.rows(self.components, columns, shared, roots)
            residual = residual * roots
            if not sparse.issparse(own):
                rows = np.vstack([own, rows, basis * roots])
                return rows @ rows.T, rows @ residual
            pulls = self.setting.products(residual * roots)
            gradient = np.concatenate([own @ residual, rows @ residual, pulls])
            weighted = own.copy()
            weighted.data *= roots[weighted.indices]
            inner, border = own @ own.T, np.hstack([own @ rows.T, weighted @ basis.T])
            side = np.reshape(
                [self.setting.products(row * roots) for row in rows], (len(rows), len(basis))
            )
            corner = np.block([[rows @ rows.T, side], [side.T, self.setting.gram(precision)]])
            if is_dense:
                return np.block([[inner.toarray(), border], [border.T, corner]]), gradient
        return sparse.block_array([[inner, border], [border.T, corner]], format="csr"), gradient


def once_for_each_fit(derive: Callable[[Fit], T]) -> Callable[[Fit], T]:
    """The last test of a search, the table and the verdict often ask about the same fit."""

    @wraps(derive)
    def remembered(fit: Fit) -> T:
        if derive not in fit.derived:
            fit.derived[derive] = derive(fit)
        found: T = fit.derived[derive]
        return found

    return remembered
