"""Functions of one real variable: their derivatives at a point, and bounds on them in a range."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from problems.arrays import Array

Three = tuple[Any, Any, Any]
Range = tuple[Array, Array]


class Elementary(NamedTuple):
    """`at(x)` gives f, f' and f''; `over(low, high)` f's range and the largest |f'| to |f'''|.

    A `relative` function gives x^k times each derivative, which cannot overflow where x is huge.
    """

    at: Callable[[Array], Three]
    over: Callable[[Array, Array], tuple[Range, Three]]
    relative: bool = False


def nearest(low: Array, high: Array) -> Array:
    """The least |x| in a range."""
    return np.maximum(np.maximum(low, -high), 0.0)


def farthest(low: Array, high: Array) -> Array:
    return np.maximum(high, -low)


def _monotone(
    function: Callable[[Array], Array],
    slopes: Callable[[Array, Array], tuple[Any, Any]],
    bounds: Callable[[Array, Array], Three],
    falling: bool = False,
    relative: bool = False,
) -> Elementary:
    """`slopes` takes x and f(x); `bounds` takes the ends of the range."""

    def at(x: Array) -> Three:
        value = function(x)
        return (value, *slopes(x, value))

    def over(low: Array, high: Array) -> tuple[Range, Three]:
        first, last = function(low), function(high)
        return (last, first) if falling else (first, last), bounds(low, high)

    return Elementary(at, over, relative)


def _exp_at(x: Array) -> Three:
    return (np.exp(x),) * 3


def _exp_over(low: Array, high: Array) -> tuple[Range, Three]:
    top = np.exp(high)
    return (np.exp(low), top), (top, top, top)


def _log1p_slopes(x: Array, _: Array) -> tuple[Array, Array]:
    slope = 1 / (1 + x)
    return slope, -slope * slope


def _log1p_bounds(low: Array, _: Array) -> Three:
    slope = 1 / np.maximum(1 + low, 0.0)
    return slope, slope * slope, 2 * slope * slope * slope


def _wave(value: Callable[[Array], Array], slope: Callable[[Array], Array]) -> Elementary:
    def at(x: Array) -> Three:
        height = value(x)
        return height, slope(x), -height

    def over(low: Array, high: Array) -> tuple[Range, Three]:
        # By the addition theorem, with |sin t| <= |t| and 1 - cos t <= t^2 / 2.
        middle, radius = 0.5 * (low + high), 0.5 * (high - low)
        centre = value(middle)
        height, tilt = np.abs(centre), np.abs(slope(middle))
        rise, sag = radius * tilt, radius * height
        spread, steepest = rise + 0.5 * radius * sag, np.minimum(tilt + sag, 1.0)
        ends = np.maximum(centre - spread, -1.0), np.minimum(centre + spread, 1.0)
        return ends, (steepest, np.minimum(height + rise, 1.0), steepest)

    return Elementary(at, over)


def _sinh_bounds(low: Array, high: Array) -> Three:
    far = farthest(low, high)
    return (slope := np.cosh(far)), np.sinh(far), slope


def _cosh_over(low: Array, high: Array) -> tuple[Range, Three]:
    far = farthest(low, high)
    top, slope = np.cosh(far), np.sinh(far)
    return (np.cosh(nearest(low, high)), top), (slope, top, slope)


def _logistic_slope(x: Array) -> Array:
    """expit', which keeps its precision in the tails. No higher derivative exceeds it."""
    tail = np.exp(-np.abs(x))
    slope: Array = tail / (1 + tail) ** 2
    return slope


def _tanh_slopes(x: Array, value: Array) -> tuple[Array, Array]:
    return (slope := 4 * _logistic_slope(2 * x)), -2 * value * slope


def _tanh_bounds(low: Array, high: Array) -> Three:
    slope = 4 * _logistic_slope(2 * nearest(low, high))
    return slope, 2 * slope, 4 * slope


def _softplus_bounds(low: Array, high: Array) -> Three:
    return special.expit(high), (bend := _logistic_slope(nearest(low, high))), bend


def _error_function(function: Callable[[Array], Array], sign: float) -> Elementary:
    height = 2 / math.sqrt(math.pi)

    def slopes(x: Array, _: Array) -> tuple[Array, Array]:
        return (slope := sign * height * np.exp(-x * x)), -2 * x * slope

    def bounds(low: Array, high: Array) -> Three:
        near, far = nearest(low, high), farthest(low, high)
        slope = height * np.exp(-near * near)
        return slope, 2 * far * slope, np.maximum(4 * far * far - 2, 2 - 4 * near * near) * slope

    return _monotone(function, slopes, bounds, falling=sign < 0)


def _branch_bounds(low: Array, high: Array) -> Three:
    """For arctan and arcsinh: (k - 1)! over the k-th power of the distance from i."""
    square = 1 / (1 + nearest(low, high) ** 2)
    return (root := np.sqrt(square)), square, 2 * square * root


def _arcsin_bounds(low: Array, high: Array) -> Three:
    far = farthest(low, high)
    slope = 1 / np.sqrt(1 - far * far)
    return slope, far * slope**3, (1 + 2 * far * far) * slope**5


def _sinc_slopes(x: Array, value: Array) -> tuple[Array, Array]:
    angle = np.pi * x
    small = np.abs(angle) < 0.5  # where the quotient would cancel
    safe = np.where(small, 1.0, angle)
    over_angle = (np.cos(safe) - value) / (safe * safe)
    series = [(-1) ** k * 2 * k / math.factorial(2 * k + 1) for k in range(8, 0, -1)]
    over_angle = np.where(small, np.polyval(series, angle * angle), over_angle)
    return np.pi * angle * over_angle, -(np.pi**2) * (value + 2 * over_angle)


def _sinc_over(low: Array, high: Array) -> tuple[Range, Three]:
    # sinc x is the mean of cos(pi x t) over [0, 1]; by parts, its derivatives fall as 2 / (pi x).
    tail = 2 / (np.pi * nearest(low, high))
    slope, bend, third = (np.pi**k * np.minimum(1 / (k + 1), tail) for k in (1, 2, 3))
    centre, spread = np.sinc(0.5 * (low + high)), 0.5 * (high - low) * slope
    return (centre - spread, centre + spread), (slope, bend, third)


def power(exponent: Any) -> Elementary:
    """x ** exponent, for one exponent or an array of them."""
    p = exponent
    factors = p, p * (p - 1), p * (p - 1) * (p - 2)
    is_polynomial = bool(np.all((p >= 0) & (p % 1 == 0)))

    def lowered(x: Array, order: int) -> Any:
        return factors[order - 1] * x ** np.maximum(p - order, 0)

    def at(x: Array) -> Three:
        value = x**p
        if is_polynomial:
            return value, lowered(x, 1), lowered(x, 2)
        return value, factors[0] * value, factors[1] * value

    def over(low: Array, high: Array) -> tuple[Range, Three]:
        first, last = low**p, high**p
        least, most = np.minimum(first, last), np.maximum(first, last)
        if not (near := nearest(low, high)).all():  # a turn or a pole is in the range
            at_zero = np.where(near == 0, near**p, least)
            changes_sign = (at_zero == np.inf) & (low < 0) & (p % 2 == 1)
            least = np.where(changes_sign, -np.inf, np.minimum(least, at_zero))
            most = np.maximum(most, at_zero)
        if is_polynomial:
            far = farthest(low, high)
            return (least, most), (lowered(far, 1), lowered(far, 2), lowered(far, 3))
        size = farthest(least, most)
        return (least, most), (abs(p) * size, abs(factors[1]) * size, abs(factors[2]) * size)

    return Elementary(at, over, relative=not is_polynomial)


SQUARE = Elementary(
    lambda x: (x * x, 2 * x, 2.0),
    lambda low, high: (
        (nearest(low, high) ** 2, (far := farthest(low, high)) * far),
        (2 * far, 2.0, 0.0),
    ),
)
RECIPROCAL, SQRT = power(-1.0), power(0.5)
EXP = Elementary(_exp_at, _exp_over)
EXPM1 = _monotone(np.expm1, lambda x, _: (np.exp(x),) * 2, lambda _, high: (np.exp(high),) * 3)
LOG = _monotone(np.log, lambda *_: (1.0, -1.0), lambda *_: (1.0, 1.0, 2.0), relative=True)
LOG1P = _monotone(np.log1p, _log1p_slopes, _log1p_bounds)
SIN, COS = _wave(np.sin, np.cos), _wave(np.cos, lambda x: -np.sin(x))
SINH = _monotone(np.sinh, lambda x, value: (np.cosh(x), value), _sinh_bounds)
COSH = Elementary(lambda x: ((value := np.cosh(x)), np.sinh(x), value), _cosh_over)
TANH = _monotone(np.tanh, _tanh_slopes, _tanh_bounds)
EXPIT = _monotone(
    special.expit,
    lambda x, value: ((slope := _logistic_slope(x)), slope * (1 - 2 * value)),
    lambda low, high: (_logistic_slope(nearest(low, high)),) * 3,
)
SOFTPLUS = _monotone(
    lambda x: np.logaddexp(0.0, x),
    lambda x, _: (special.expit(x), _logistic_slope(x)),
    _softplus_bounds,
)
ERF, ERFC = _error_function(special.erf, 1.0), _error_function(special.erfc, -1.0)
ARCTAN = _monotone(
    np.arctan, lambda x, _: ((slope := 1 / (1 + x * x)), -2 * x * slope * slope), _branch_bounds
)
ARCSINH = _monotone(
    np.arcsinh, lambda x, _: ((slope := (1 + x * x) ** -0.5), -x * slope**3), _branch_bounds
)
ARCSIN = _monotone(
    np.arcsin, lambda x, _: ((slope := (1 - x * x) ** -0.5), x * slope**3), _arcsin_bounds
)
SINC = Elementary(lambda x: ((value := np.sinc(x)), *_sinc_slopes(x, value)), _sinc_over)
