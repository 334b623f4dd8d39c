"""Arithmetic on what a traced function computes with: constants, series, and complex pairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from problems.kernels.tracing import elementary
from problems.kernels.tracing.elementary import Elementary
from problems.kernels.tracing.series import Bilinear, Series
from problems.kernels.tracing.terms import Shape

Real: TypeAlias = Any  # a float, an array or a Series
Number: TypeAlias = Any  # a Real or a Complex


class Untraceable(Exception):
    """The function does what has no rule here. The message goes on from "the kernel"."""


def _is_zero(part: Real) -> bool:
    return type(part) is float and not part


def _plus(first: Real, second: Real) -> Real:
    return second if _is_zero(first) else first if _is_zero(second) else first + second


def _times(first: Real, second: Real) -> Real:
    return 0.0 if _is_zero(first) or _is_zero(second) else first * second


@dataclass(frozen=True, slots=True)
class Complex:
    """Two real parts that broadcast to `shape`. A part that is 0.0 costs nothing."""

    real: Real
    imag: Real
    shape: Shape
    __array_ufunc__ = None

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag, self.shape)

    def __add__(self, other: Number) -> "Complex":
        z = as_complex(other)
        return Complex(_plus(self.real, z.real), _plus(self.imag, z.imag), self._with(z))

    def __sub__(self, other: Number) -> "Complex":
        return self.__add__(-other)

    def __mul__(self, other: Number) -> "Complex":
        z = as_complex(other)
        real = _plus(_times(self.real, z.real), -_times(self.imag, z.imag))
        imag = _plus(_times(self.real, z.imag), _times(self.imag, z.real))
        return Complex(real, imag, self._with(z))

    def __truediv__(self, other: Number) -> "Complex":
        z = as_complex(other)
        top, size = (self, z.real) if _is_zero(z.imag) else (self * z.conjugate(), z.norm())
        real, imag = (part if _is_zero(part) else part / size for part in (top.real, top.imag))
        return Complex(real, imag, self._with(z))

    def _with(self, other: "Complex") -> Shape:
        if self.shape == other.shape or not other.shape:
            return self.shape
        return np.broadcast_shapes(self.shape, other.shape)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag, self.shape)

    def norm(self) -> Real:
        """The square of the modulus."""
        return _plus(_times(self.real, self.real), _times(self.imag, self.imag))

    def parts(self) -> tuple[Real, Real]:
        """Both at the full shape."""
        return broadcast(self.real, self.shape), broadcast(self.imag, self.shape)


def shape_of(number: Number) -> Shape:
    return getattr(number, "shape", ())


def as_complex(number: Number) -> Complex:
    return number if type(number) is Complex else Complex(number, 0.0, shape_of(number))


def ends(x: Real) -> tuple[Any, Any]:
    """The least and the largest values, which differ only over a cell."""
    return (x.heads[0], x.heads[-1]) if isinstance(x, Series) else (x, x)


def constant(value: Any, copy: bool = True) -> Number:
    """A copy by default, as results may hold on to it while the function changes its array."""
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, np.ndarray) and type(value) is not np.ndarray:
        raise Untraceable(f"computes with a {type(value).__name__}, and not a plain array")
    array = np.asarray(value)
    if array.dtype.kind == "c":
        parts = array.real, array.imag
        real, imag = (constant(part, copy) if part.any() else 0.0 for part in parts)
        return Complex(real, imag, array.shape)
    return array.astype(float, copy=copy) if array.ndim else float(array)


def broadcast(part: Real, shape: Shape) -> Real:
    return part if shape_of(part) == shape else move(lambda a: np.broadcast_to(a, shape), part)


def move(placing: Callable[[Any], Any], number: Number) -> Number:
    if type(number) is Complex:
        real, imag = (move(placing, part) for part in number.parts())
        return Complex(real, imag, real.shape)
    return number.moved(placing) if isinstance(number, Series) else placing(np.asarray(number))


def gather(gathering: Callable[..., Any], operands: Sequence[Number]) -> Number:
    if any(type(operand) is Complex for operand in operands):
        sides = zip(*[as_complex(operand).parts() for operand in operands])
        real, imag = (gather(gathering, side) for side in sides)
        return Complex(real, imag, real.shape)
    series = next((operand for operand in operands if isinstance(operand, Series)), None)
    return gathering(*operands) if series is None else series.gathered(gathering, operands)


def contract(bilinear: Bilinear, first: Number, second: Number) -> Number:
    if type(first) is Complex or type(second) is Complex:
        lefts, rights = as_complex(first).parts(), as_complex(second).parts()
        a, b, c, d = (contract(bilinear, left, right) for left in lefts for right in rights)
        return Complex(a - d, b + c, a.shape)
    if isinstance(first, Series):
        return first.contract(bilinear, second)
    if isinstance(second, Series):
        return second.contract(lambda right, left: bilinear(left, right), first)
    return bilinear(first, second)


def compose(function: Elementary, x: Real) -> Real:
    if type(x) is Complex:
        raise Untraceable("applies a function to complex numbers that is traced for real ones only")
    return x.compose(function) if isinstance(x, Series) else constant(function.at(np.asarray(x))[0])


def exp(z: Number) -> Number:
    if type(z) is not Complex:
        return compose(elementary.EXP, z)
    turn = Complex(compose(elementary.COS, z.imag), compose(elementary.SIN, z.imag), z.shape)
    return turn if _is_zero(z.real) else turn * exp(z.real)


def angle(y: Real, x: Real, jumps: bool = True) -> Real:
    """arctan2, measured from the middle of each cell. Unless it `jumps`, any branch will do."""
    (y_low, y_high), (x_low, x_high) = ends(y), ends(x)
    up, along = 0.5 * (y_low + y_high), 0.5 * (x_low + x_high)
    ahead = x * along + y * up
    turn = compose(elementary.ARCTAN, (y * along - x * up) / ahead)
    unbounded = (ends(ahead)[0] <= 0) | (jumps & (x_low < 0) & (y_low < 0) & (y_high >= 0))
    return turn * np.where(unbounded, np.nan, 1.0) + np.arctan2(up, along)


def log(z: Number, jumps: bool = True) -> Number:
    if type(z) is not Complex:
        return compose(elementary.LOG, z)
    return Complex(0.5 * log(z.norm()), angle(z.imag, z.real, jumps), z.shape)


def power(base: Number, exponent: Number) -> Number:
    if type(exponent) is float and exponent == 2:
        return base * base
    if type(exponent) is Complex:
        return exp(exponent * log(base))
    if isinstance(exponent, Series):
        return exp(log(base) * exponent)
    if type(base) is not Complex:
        return compose(elementary.power(exponent), base)
    if type(exponent) is float and exponent in (1, 3, 4):  # smooth at zero too
        return base if exponent == 1 else power(base, exponent - 1) * base
    return exp(log(base, jumps=bool(np.any(exponent % 1))) * exponent)
