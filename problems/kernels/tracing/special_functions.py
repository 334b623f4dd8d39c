"""Bessel functions of integer order, and the Faddeeva function behind the Voigt profile."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from problems.arrays import Array
from problems.kernels.tracing import numbers
from problems.kernels.tracing.elementary import Elementary, Range, Three, farthest, nearest
from problems.kernels.tracing.numbers import Complex, Number, Real, Untraceable, ends
from problems.kernels.tracing.series import Enclosure, Jet, Series
from problems.kernels.tracing.terms import summed

LANDAU = 0.7858  # |J_n(x)| is at most this over the cube root of x (Landau, 2000)
FAR_OUT = 12.0  # from this |z| on, the recurrence for w's derivatives would cancel
UNDER_THE_AXIS = 1e-3  # so far down, the bounds on w hold with the factor 1.01
ROOT_PI = math.sqrt(math.pi)


class Cylinder(NamedTuple):
    """A family with 2 C_n' = below C_(n-1) + above C_(n+1), and a bound on |C_n| in a range."""

    value: Callable[[Any, Array], Array]
    below: int
    above: int
    largest: Callable[[Any, Array, Array], Any]

    def of_order(self, order: Any) -> Elementary:
        def terms(k: int) -> list[tuple[float, Any]]:
            """The k-th derivative, as a factor for each order."""
            signs = [self.below ** (k - j) * self.above**j for j in range(k + 1)]
            return [(s * math.comb(k, j) / 2**k, order - k + 2 * j) for j, s in enumerate(signs)]

        def at(x: Array) -> Three:
            value, slope, bend = (sum(c * self.value(n, x) for c, n in terms(k)) for k in range(3))
            return value, slope, bend

        def over(low: Array, high: Array) -> tuple[Range, Three]:
            slope, bend, third = (
                sum(abs(c) * self.largest(n, low, high) for c, n in terms(k)) for k in (1, 2, 3)
            )
            centre, reach = self.value(order, 0.5 * (low + high)), 0.5 * (high - low) * slope
            return (centre - reach, centre + reach), (slope, bend, third)

        return Elementary(at, over)


def _first_kind(order: Any, x: Array) -> Any:
    if np.ndim(order) or abs(order) > 1:
        return special.jv(order, x)
    return order * special.j1(x) if order else special.j0(x)  # many times as fast


def _modulus(order: Any, low: Array, _: Array) -> Any:
    """|J + i Y| falls with x, by Nicholson's formula."""
    return np.hypot(special.jv(order, low), special.yv(order, low))


CYLINDERS = {
    "j": Cylinder(
        _first_kind, 1, -1, lambda _, *cell: LANDAU / np.maximum(np.cbrt(nearest(*cell)), LANDAU)
    ),
    "y": Cylinder(special.yv, 1, -1, _modulus),
    "i": Cylinder(special.iv, 1, 1, lambda order, *cell: special.iv(order, farthest(*cell))),
    "k": Cylinder(special.kv, -1, -1, lambda order, low, _: special.kv(order, low)),
}


def bessel(family: str, order: Number, x: Real) -> Real:
    if isinstance(order, Series | Complex) or np.any(order % 1):
        raise Untraceable("uses a Bessel function whose order is not a fixed integer")
    return numbers.compose(CYLINDERS[family].of_order(order), x)


def hankel(sign: float, order: Number, x: Real) -> Complex:
    real = bessel("j", order, x)
    return Complex(real, sign * bessel("y", order, x), numbers.shape_of(real))


def _faddeeva_at(z: Any) -> Three:
    value = special.wofz(z)
    slope = 2j / ROOT_PI - 2 * z * value
    bend = -2 * (value + z * slope)
    if np.any(far := (np.abs(z) > FAR_OUT) & (np.imag(z) > -UNDER_THE_AXIS)):
        inverse, powers = 1 / np.where(far, z, FAR_OUT), np.arange(1.0, 30, 2)
        factors = -1j / ROOT_PI * np.cumprod(powers / 2) * 2
        series = partial(np.polynomial.polynomial.polyval, inverse**2)
        slope = np.where(far, inverse**2 * series(factors), slope)
        bend = np.where(far, -(inverse**3) * series(factors * (powers + 1)), bend)
    return value, slope, bend


def _faddeeva_bound(k: int, near: Array, height: Array) -> Any:
    """On the k-th derivative, from w(z) = the integral of exp(i z t - t^2 / 4) / sqrt(pi), t > 0.

    The integrand's modulus bounds it, and by parts so does twice its peak over |x|.
    """
    damping = np.maximum(height, 0.0)
    area = np.minimum(2**k * math.gamma((k + 1) / 2), math.factorial(k) / damping ** (k + 1))
    peak = np.minimum((2 * k / math.e) ** (k / 2), (k / math.e / damping) ** k)
    bound = 1.01 / ROOT_PI * np.minimum(area, 2 * peak / near)
    return np.where(height > -UNDER_THE_AXIS, bound, np.inf)


def faddeeva(number: Number) -> Number:
    z = numbers.as_complex(number)
    (left, right), (bottom, top) = map(ends, parts := z.parts())
    middle = 0.5 * (left + right) + 0.5j * (bottom + top)
    series = [part for part in parts if isinstance(part, Series)]
    if not series or isinstance(series[0], Jet):
        value, slope, bend = map(numbers.constant, _faddeeva_at(middle))
        move = z - numbers.constant(middle)
        return (move * bend * 0.5 + slope) * move + value

    # Both parts are bounded by the modulus, for which the chain rule is that of real functions.
    terms = summed(series[0].terms, series[1].terms) if len(series) == 2 else series[0].terms
    moving = Enclosure((left, right), terms)
    lowest = bottom - moving.deviation

    def over(low: Array, high: Array) -> tuple[Range, Three]:
        slope, bend, third = (_faddeeva_bound(k, nearest(low, high), lowest) for k in (1, 2, 3))
        reach = 0.5 * np.hypot(right - left, top - bottom) * slope
        return (-reach, reach), (slope, bend, third)

    change, value = moving.compose(Elementary(_faddeeva_at, over)), special.wofz(middle)
    return Complex(change + value.real, change + value.imag, z.shape)


def voigt(x: Real, sigma: Real, gamma: Real) -> Real:
    if not isinstance(sigma, Series) and not np.any(sigma):
        return gamma / (x * x + gamma * gamma) / math.pi
    width = sigma * math.sqrt(2)
    real, imag = x / width, gamma / width
    shape = np.broadcast_shapes(numbers.shape_of(real), numbers.shape_of(imag))
    return faddeeva(Complex(real, imag, shape)).real / (width * ROOT_PI)
