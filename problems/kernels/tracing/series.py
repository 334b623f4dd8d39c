"""Real arrays that carry derivatives: exactly at points, or as bounds over cells."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from problems.arrays import EPSILON, Array
from problems.kernels.tracing.elementary import RECIPROCAL, SQUARE, Elementary, farthest, nearest
from problems.kernels.tracing.terms import (
    Shape,
    Terms,
    accumulate,
    compact,
    product,
    scaled,
    spread,
    summed,
    times,
)

Bilinear = Callable[[Any, Any], Any]
FIRST, SECOND, THIRD = (0,), (0, 0), (0, 0, 0)
DEVIATION = (1, 1, 1)  # of the highest order, so that it multiplies with values alone
SMALLEST = 5e-324  # added to a divisor, so that an entry that is always zero has no derivatives


class Series(ABC):
    """`heads` say what the values are, and `terms` what their derivatives are. It is immutable."""

    __slots__ = ("heads", "terms")
    __array_ufunc__ = None  # an array on the left then defers to the methods here
    order: ClassVar[int]

    def __init__(self, heads: tuple[Array, ...], terms: Terms) -> None:
        self.heads, self.terms = heads, terms

    @property
    def shape(self) -> Shape:
        return self.heads[0].shape

    @property
    @abstractmethod
    def leading(self) -> Array:
        """The term of order zero."""

    @abstractmethod
    def __neg__(self) -> Self: ...

    @abstractmethod
    def __mul__(self, other: Any) -> Self: ...

    @abstractmethod
    def __truediv__(self, other: Any) -> Self: ...

    @abstractmethod
    def compose(self, function: Elementary) -> Self: ...

    @abstractmethod
    def contract(self, bilinear: Bilinear, other: Any) -> Self:
        """`bilinear(self, other)` for a sum of products with no negative coefficient, such as @."""

    def __add__(self, other: Any) -> Self:
        if isinstance(other, Series):
            heads = tuple([a + b for a, b in zip(self.heads, other.heads)])
            return type(self)(heads, summed(self.terms, other.terms))
        return type(self)(tuple([head + other for head in self.heads]), self.terms)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Self:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> Self:
        return (-self).__add__(other)

    def __rmul__(self, other: Any) -> Self:
        return self.__mul__(other)

    def __rtruediv__(self, other: Any) -> Self:
        inverse = self.compose(RECIPROCAL)
        return inverse if isinstance(other, float) and other == 1 else inverse * other

    def constant(self, values: Any) -> Self:
        return type(self)((np.asarray(values, dtype=float),) * len(self.heads), {})

    def moved(self, move: Callable[[Array], Array]) -> Self:
        """The image under a map that only picks and places entries, such as indexing."""
        terms, shape = {}, self.shape
        for key, term in self.terms.items():
            if type(term) is not float:
                term = compact(move(spread(term, shape)))
            if type(term) is not float or term:
                terms[key] = term
        return type(self)(tuple([move(head) for head in self.heads]), terms)

    def gathered(self, gather: Callable[..., Array], operands: Sequence[Any]) -> Self:
        """`gather(*operands)` for a map that places or adds up entries, such as stack or sum."""
        parts = [part if isinstance(part, Series) else self.constant(part) for part in operands]
        heads = tuple([gather(*heads) for heads in zip(*[part.heads for part in parts])])
        terms = {
            key: gather(*[spread(part.terms.get(key, 0.0), part.shape) for part in parts])
            for key in {key: None for part in parts for key in part.terms}
        }
        return type(self)(heads, terms)

    def _product_terms(self, other: "Series") -> Terms:
        terms = summed(scaled(self.terms, other.leading), scaled(other.terms, self.leading))
        return summed(terms, product(self.terms, other.terms, self.order))

    def _contracted_terms(self, bilinear: Bilinear, other: "Series") -> Terms:
        first, second = (
            {(): part.leading} | {key: spread(term, part.shape) for key, term in part.terms.items()}
            for part in (self, other)
        )
        return product(first, second, self.order, bilinear)


class Jet(Series):
    """Values with their first and second derivatives."""

    __slots__ = ()
    order = 2

    @classmethod
    def of(cls, points: Array) -> Self:
        """The points (n, d) themselves."""
        units = [1.0] if points.shape[1] == 1 else np.eye(points.shape[1])
        return cls((points,), {(axis,): unit for axis, unit in enumerate(units)})

    @property
    def leading(self) -> Array:
        return self.heads[0]

    def __neg__(self) -> Self:
        return type(self)((-self.heads[0],), {key: -term for key, term in self.terms.items()})

    def __mul__(self, other: Any) -> Self:
        if id(other) == id(self):
            return self.compose(SQUARE)
        if isinstance(other, Series):
            return type(self)((self.heads[0] * other.heads[0],), self._product_terms(other))
        return type(self)((self.heads[0] * other,), scaled(self.terms, other))

    def __truediv__(self, other: Any) -> Self:
        if isinstance(other, Series):
            terms = self._product_terms(other.compose(RECIPROCAL))
            return type(self)((self.heads[0] / other.heads[0],), terms)
        return type(self)((self.heads[0] / other,), scaled(self.terms, 1 / other))

    def compose(self, function: Elementary) -> Self:
        inner, (value, slope, bend) = self.terms, function.at(self.heads[0])
        if function.relative:
            divisor = self.heads[0] + SMALLEST
            inner = {key: term / divisor for key, term in inner.items()}
        terms = scaled(inner, slope)
        slopes = sorted(key for key in inner if len(key) == 1)
        for place, key in enumerate(slopes):
            bent = terms[key] if bend is slope else times(inner[key], bend)
            for later in slopes[place:]:
                accumulate(terms, key + later, times(inner[later], bent))
        return type(self)((value,), terms)

    def contract(self, bilinear: Bilinear, other: Any) -> Self:
        other = other if isinstance(other, Series) else self.constant(other)
        terms = self._contracted_terms(bilinear, other)
        return type(self)((terms.pop(()),), terms)


class Enclosure(Series):
    """For each cell, the range of the values, and bounds on |D^k f(x)[h, ..., h]| for k <= 3.

    They hold for every x in the cell, and for any k directions within its half-widths. A bound that
    is infinite or NaN says that the cell may hold a singularity. If it may hold a kink or a jump,
    the bounds are those of the smooth branch that the centre is on, continued over the cell, and
    the `deviation` bounds the distance of the values from that branch.
    """

    __slots__ = ()
    order = 3

    @classmethod
    def of(cls, centres: Array, half_width: Array) -> Self:
        # Widened, so that rounding cannot hide a singularity on the edge of a cell.
        reach = half_width * (1 + 1e-9) + 16 * EPSILON * np.abs(centres)
        return cls((centres - reach, centres + reach), {FIRST: compact(half_width)})

    @property
    def deviation(self) -> Any:
        return self.terms.get(DEVIATION, 0.0)

    @property
    def leading(self) -> Array:
        size = farthest(*self.heads)
        return size + self.deviation if DEVIATION in self.terms else size

    def __neg__(self) -> Self:
        return type(self)((-self.heads[1], -self.heads[0]), self.terms)

    def __mul__(self, other: Any) -> Self:
        low, high = self.heads
        if id(other) == id(self):
            return self.compose(SQUARE)
        if isinstance(other, Series):
            a, b, c, d = (mine * theirs for mine in self.heads for theirs in other.heads)
            least = np.minimum(np.minimum(a, b), np.minimum(c, d))
            most = np.maximum(np.maximum(a, b), np.maximum(c, d))
            return type(self)((least, most), self._product_terms(other))
        a, b = low * other, high * other
        if isinstance(other, float):
            ends = (a, b) if other >= 0 else (b, a)
        else:
            ends = np.minimum(a, b), np.maximum(a, b)
        return type(self)(ends, scaled(self.terms, abs(other)))

    def __truediv__(self, other: Any) -> Self:
        return self.__mul__(1.0 / other)

    def compose(self, function: Elementary) -> Self:
        inner, (ends, (slope, bend, third)) = self.terms, function.over(*self.heads)
        reached = self.heads
        if DEVIATION in inner:
            reached = reached[0] - self.deviation, reached[1] + self.deviation
            slope, bend, third = function.over(*reached)[1]
        if function.relative:
            divisor = nearest(*reached) + SMALLEST
            inner = {key: term / divisor for key, term in inner.items()}
        terms = scaled(inner, slope)
        if FIRST in inner:  # Faa di Bruno's formula
            square = inner[FIRST] * inner[FIRST]
            accumulate(terms, SECOND, bend * square)
            if function is not SQUARE:
                accumulate(terms, THIRD, third * (square * inner[FIRST]))
            if SECOND in inner:
                accumulate(terms, THIRD, bend * (3 * inner[SECOND] * inner[FIRST]))
        return type(self)(ends, terms)

    def contract(self, bilinear: Bilinear, other: Any) -> Self:
        other = other if isinstance(other, Series) else self.constant(other)
        terms = self._contracted_terms(bilinear, other)
        (middle, radius), (other_middle, other_radius) = (
            (0.5 * (low + high), 0.5 * (high - low)) for low, high in (self.heads, other.heads)
        )
        centre = bilinear(middle, other_middle)
        reach = bilinear(radius, farthest(*other.heads)) + bilinear(np.abs(middle), other_radius)
        del terms[()]
        return type(self)((centre - reach, centre + reach), terms)
