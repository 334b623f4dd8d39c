"""Conditions, and the functions that choose by one: where, maximum, abs and interp.

At a point a condition is 0 or 1. Over a cell it is decided if its range is one of these. Where it
is not, the derivatives are bounded on both branches, and the distance between the branches
becomes the enclosure's deviation.
"""

from typing import Any

import numpy as np

from problems.arrays import Array
from problems.kernels.tracing import numbers
from problems.kernels.tracing.elementary import Range, farthest, nearest
from problems.kernels.tracing.numbers import Complex, Number, Real, Untraceable, ends
from problems.kernels.tracing.series import DEVIATION, Enclosure, Jet
from problems.kernels.tracing.terms import accumulate


def _real(*operands: Number) -> None:
    if any(type(operand) is Complex for operand in operands):
        raise Untraceable("compares complex numbers")


def exceeds(first: Real, second: Real, or_equals: bool = False) -> Real:
    _real(first, second)
    excess, holds = first - second, np.greater_equal if or_equals else np.greater
    low, high = ends(excess)
    if not isinstance(excess, Enclosure):
        truth = holds(low, 0) * 1.0
        return excess.constant(truth) if isinstance(excess, Jet) else truth
    is_range = low <= high  # false for NaN
    surely, maybe = (holds(low, 0) & is_range) * 1.0, (holds(high, 0) | ~is_range) * 1.0
    return type(excess)((surely, maybe), {DEVIATION: maybe - surely})


def equals(first: Real, second: Real) -> Real:
    return exceeds(first, second, True) * exceeds(second, first, True)


def choose(condition: Real, first: Number, second: Number) -> Number:
    """`first` where the condition is 1, and `second` where it is 0."""
    surely, maybe = (np.asarray(end) > 0.5 for end in ends(condition))
    if not isinstance(condition, Enclosure):
        return numbers.gather(lambda a, b: np.where(surely, a, b), [first, second])
    if type(first) is Complex or type(second) is Complex:
        sides = zip(numbers.as_complex(first).parts(), numbers.as_complex(second).parts())
        real, imag = (choose(condition, *side) for side in sides)
        return Complex(real, imag, real.shape)

    def pick(a: Any, b: Any, either: Any = np.maximum) -> Any:
        return np.where(surely, a, np.where(maybe, either(a, b), b))

    a, b = (x if isinstance(x, Enclosure) else condition.constant(x) for x in (first, second))
    heads = pick(a.heads[0], b.heads[0], np.minimum), pick(a.heads[1], b.heads[1])
    terms = {key: pick(a.terms.get(key, 0.0), b.terms.get(key, 0.0)) for key in a.terms | b.terms}
    apart = farthest(a.heads[0] - b.heads[1], a.heads[1] - b.heads[0])
    accumulate(terms, DEVIATION, np.where(surely == maybe, 0.0, apart))
    return type(condition)(heads, terms)


def _within(x: Real, low: Any, high: Any) -> Real:
    """With a range that is known to be tighter than the hull of the two branches."""
    return type(x)((low, high), x.terms) if isinstance(x, Enclosure) else x


def maximum(first: Real, second: Real) -> Real:
    larger = choose(exceeds(first, second), first, second)
    return _within(larger, *map(np.maximum, ends(first), ends(second)))


def minimum(first: Real, second: Real) -> Real:
    return -maximum(-first, -second)


def absolute(x: Real) -> Real:
    if not isinstance(x, Enclosure):
        return x * np.copysign(1.0, ends(x)[0])
    low, high = x.heads
    terms, far = dict(x.terms), farthest(low, high)
    accumulate(terms, DEVIATION, np.where((low > 0) | (high < 0), 0.0, 2 * far))
    return type(x)((nearest(low, high), far), terms)


def interpolate(x: Real, nodes: Array, table: Array) -> Real:
    """`np.interp` on nodes that rise."""
    _real(x)
    slopes = np.concatenate([[0.0], np.diff(table) / np.diff(nodes), [0.0]])
    turned = np.concatenate([[0.0], np.abs(np.diff(slopes)).cumsum()])
    low, high = ends(x)
    if not isinstance(x, Enclosure):
        return (x - low) * slopes[nodes.searchsorted(low, "right")] + np.interp(low, nodes, table)
    first, last = nodes.searchsorted(low, "left"), nodes.searchsorted(high, "right")
    turn = turned[last] - turned[first]  # no two slopes in the range differ by more
    bulge, left, right = turn * (high - low), *(np.interp(end, nodes, table) for end in (low, high))
    least = np.maximum(np.minimum(left, right) - bulge / 4, table.min())
    hull: Range = least, np.minimum(np.maximum(left, right) + bulge / 4, table.max())
    terms = {key: term * (np.abs(slopes[first]) + turn) for key, term in x.terms.items()}
    accumulate(terms, DEVIATION, bulge)
    return type(x)(hull, terms)
