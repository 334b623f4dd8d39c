"""NumPy's elementwise functions by name, in terms of `numbers`."""

import math
import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from problems.kernels.tracing import branches, special_functions
from problems.kernels.tracing import elementary as real
from problems.kernels.tracing.branches import exceeds
from problems.kernels.tracing.elementary import Elementary
from problems.kernels.tracing.numbers import (
    Complex,
    Number,
    angle,
    as_complex,
    compose,
    contract,
    exp,
    log,
    power,
)
from problems.kernels.tracing.series import Series
from problems.kernels.tracing.special_functions import bessel

Rule = Callable[..., Number]


def _arithmetic(operation: Rule) -> Rule:
    return lambda a, b: operation(as_complex(a) if type(b) is Complex else a, b)


def _by_addition(
    function: Elementary, partner: Elementary, even: Elementary, odd: Elementary, sign: float = 1.0
) -> Rule:
    """f(a + i b) = f(a) even(b) + sign i partner(a) odd(b)."""

    def rule(z: Number) -> Number:
        if type(z) is not Complex:
            return compose(function, z)
        along = compose(function, z.real) * compose(even, z.imag)
        return Complex(along, sign * compose(partner, z.real) * compose(odd, z.imag), z.shape)

    return rule


_sin = _by_addition(real.SIN, real.COS, real.COSH, real.SINH)
_cos = _by_addition(real.COS, real.SIN, real.COSH, real.SINH, -1.0)
_sinh = _by_addition(real.SINH, real.COSH, real.COS, real.SIN)
_cosh = _by_addition(real.COSH, real.SINH, real.COS, real.SIN)


def _sqrt(z: Number) -> Number:
    return power(z, 0.5) if type(z) is Complex else compose(real.SQRT, z)


def _logaddexp(a: Number, b: Number) -> Number:
    base, other = (b, a) if isinstance(a, Series) else (a, b)  # a constant base keeps bounds tight
    return compose(real.SOFTPLUS, other - base) + base


def _scaled_i(order: Number, x: Number) -> Number:
    return bessel("i", order, x) * exp(-branches.absolute(x))


def _scaled_k(order: Number, x: Number) -> Number:
    return bessel("k", order, x) * exp(x)


# Their results are truth values.
COMPARISONS: dict[str, Rule] = {
    "greater": exceeds,
    "greater_equal": partial(exceeds, or_equals=True),
    "less": lambda a, b: exceeds(b, a),
    "less_equal": lambda a, b: exceeds(b, a, or_equals=True),
    "equal": branches.equals,
    "not_equal": lambda a, b: 1.0 - branches.equals(a, b),
}
# For truth values alone.
LOGIC: dict[str, Rule] = {
    **dict.fromkeys(("logical_and", "bitwise_and", "multiply"), operator.mul),
    **dict.fromkeys(("logical_or", "bitwise_or", "add"), lambda a, b: 1.0 - (1.0 - a) * (1.0 - b)),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), lambda a, b: (a - b) * (a - b)),
    **dict.fromkeys(("logical_not", "invert"), lambda a: 1.0 - a),
}
RULES: dict[str, Rule] = {
    "add": _arithmetic(operator.add),
    "subtract": _arithmetic(operator.sub),
    "multiply": _arithmetic(operator.mul),
    "divide": _arithmetic(operator.truediv),
    "negative": operator.neg,
    "positive": lambda z: z,
    "conjugate": lambda z: z.conjugate() if type(z) is Complex else z,
    "matmul": partial(contract, np.matmul),
    "power": power,
    "float_power": power,
    "square": lambda z: z * z,
    "reciprocal": lambda z: RULES["divide"](1.0, z),
    "sqrt": _sqrt,
    "cbrt": lambda x: x * power(x * x, -1 / 3),
    "exp": exp,
    "exp2": lambda z: exp(z * math.log(2)),
    "expm1": lambda z: exp(z) - 1.0 if type(z) is Complex else compose(real.EXPM1, z),
    "log": log,
    "log2": lambda z: log(z) / math.log(2),
    "log10": lambda z: log(z) / math.log(10),
    "log1p": lambda z: log(z + 1.0) if type(z) is Complex else compose(real.LOG1P, z),
    "logaddexp": _logaddexp,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda z: _sin(z) / _cos(z),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda z: _sinh(z) / _cosh(z) if type(z) is Complex else compose(real.TANH, z),
    "arcsin": partial(compose, real.ARCSIN),
    "arccos": lambda x: math.pi / 2 - compose(real.ARCSIN, x),
    "arctan": partial(compose, real.ARCTAN),
    "arctan2": angle,
    "arcsinh": partial(compose, real.ARCSINH),
    "arccosh": lambda x: log(x + _sqrt(x * x - 1.0)),
    "arctanh": lambda x: 0.5 * (compose(real.LOG1P, x) - compose(real.LOG1P, -x)),
    "erf": partial(compose, real.ERF),
    "erfc": partial(compose, real.ERFC),
    "ndtr": lambda x: 0.5 * compose(real.ERFC, x * -math.sqrt(0.5)),
    "expit": partial(compose, real.EXPIT),
    **dict.fromkeys(("maximum", "fmax"), branches.maximum),
    **dict.fromkeys(("minimum", "fmin"), branches.minimum),
    "clip": lambda x, low, high: branches.minimum(branches.maximum(x, low), high),
    "sign": lambda x: exceeds(x, 0.0) - exceeds(0.0, x),
    "heaviside": lambda x, at_zero: exceeds(x, 0.0) + branches.equals(x, 0.0) * at_zero,
    **{f"{family}v": partial(bessel, family) for family in "jyik"},
    **{f"{family}n": partial(bessel, family) for family in "yk"},
    **{f"{family}{n}": partial(bessel, family, float(n)) for family in "jyik" for n in (0, 1)},
    "ive": _scaled_i,
    "kve": _scaled_k,
    **{f"i{n}e": partial(_scaled_i, float(n)) for n in (0, 1)},
    **{f"k{n}e": partial(_scaled_k, float(n)) for n in (0, 1)},
    "hankel1": partial(special_functions.hankel, 1.0),
    "hankel2": partial(special_functions.hankel, -1.0),
    "wofz": special_functions.faddeeva,
    "voigt_profile": special_functions.voigt,
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
}
