"""Derivatives held sparsely: a key lists the axes of differentiation, and what is absent is zero.

Each is as small as broadcasting allows, and a float if it is the same for all entries.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

Key = tuple[int, ...]
Terms = dict[Key, Any]
Shape = tuple[int, ...]


def accumulate(terms: Terms, key: Key, term: Any) -> None:
    terms[key] = terms[key] + term if key in terms else term


def times(term: Any, factor: Any) -> Any:
    return factor if type(term) is float and term == 1 else term * factor


def scaled(terms: Terms, factor: Any) -> Terms:
    return {key: times(term, factor) for key, term in terms.items()}


def summed(first: Terms, second: Terms) -> Terms:
    total = dict(first)
    for key, term in second.items():
        accumulate(total, key, term)
    return total


@functools.cache
def _joined(first: Key, second: Key) -> tuple[Key, float]:
    key = tuple(sorted(first + second))
    return key, float(math.prod(math.comb(key.count(a), first.count(a)) for a in set(first)))


def leibniz(first: Terms, second: Terms, order: int) -> Iterator[tuple[Key, float, Any, Any]]:
    """The product rule up to `order`: each key, with a multiplicity and the two factors."""
    for left_key, left in first.items():
        room = order - len(left_key)
        for right_key, right in second.items():
            if len(right_key) <= room:
                yield *_joined(left_key, right_key), left, right


def product(first: Terms, second: Terms, order: int, multiply: Callable[..., Any] = times) -> Terms:
    total: Terms = {}
    for key, count, left, right in leibniz(first, second, order):
        accumulate(total, key, multiply(left if count == 1 else count * left, right))
    return total


def spread(term: Any, shape: Shape) -> Any:
    """A view of the full shape."""
    term = np.asarray(term)
    if term.shape == shape:
        return term
    if not (term.size and term.flags.c_contiguous):
        return np.broadcast_to(term, shape)
    strides = [stride * (length > 1) for stride, length in zip(term.strides, term.shape)]
    strides[:0] = [0] * (len(shape) - term.ndim)
    return np.ndarray(shape, term.dtype, term, 0, strides)  # a fifth of the cost of broadcast_to


def compact(term: Any) -> Any:
    """Undo `spread`, as far as an operation has kept it."""
    if 0 in term.strides:
        term = term[tuple([slice(None) if stride else slice(1) for stride in term.strides])]
    return float(term.item()) if term.size == 1 else term
