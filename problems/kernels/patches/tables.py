"""A spot's pixels as polynomials in its place within a pixel, exact to rounding.

A patch of `side` pixels starts at the first pixel beyond x - side / 2, which x passes by a
`fraction` of a pixel. The fractions are cut into equal cells, and on each a variable t runs from -1
to 1. A table holds the coefficients of the powers of t.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from problems.arrays import Array, Indices
from problems.checks import InputError

FACTOR_TERMS, DEGREE = 8, 11  # for a factor, and in total for a function of both axes
NEGLIGIBLE = 2e-15  # of the peak
MOST_CELLS, LARGEST_TABLE = 4096, 2**24
_NODES = chebyshev.chebpts1(16)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, 15))
_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row[: n + 1]), (0, 15 - n)) for n, row in enumerate(np.eye(16))]
).T


class Table(NamedTuple):
    """`layout` is the side; and for a whole spot, the terms' lengths and the pixels' places."""

    coefficients: Array
    layout: Indices


def offsets(side: int, fractions: Any) -> Any:
    """Of a patch's pixels from the point, along a new last axis."""
    return np.arange(1.0, side + 1) - side / 2 - fractions[..., None]


def _sampled(side: int, cells: int) -> Array:
    """The offsets (cells, nodes, side)."""
    sampled: Array = offsets(side, (np.arange(cells)[:, None] + (_NODES + 1) / 2) / cells)
    return sampled


def _too_rough() -> InputError:
    return InputError("patches need a spot that is smooth, and not far narrower than a pixel")


def factor_table(factors: tuple[Callable[[Array], Any], ...], side: int) -> Table:
    """(2 cells, FACTOR_TERMS, side): the cells of the rows' factor, and then the columns'."""
    for cells in (2**k for k in range(3, MOST_CELLS.bit_length())):
        values = np.array([factor(_sampled(side, cells)) for factor in factors])
        series, peaks = _FIT @ values, np.abs(values).max(axis=(1, 2, 3), keepdims=True)
        if (np.abs(series[:, :, FACTOR_TERMS:]) <= NEGLIGIBLE * peaks).all():
            table: Array = _POWERS[:FACTOR_TERMS, :FACTOR_TERMS] @ series[:, :, :FACTOR_TERMS]
            return Table(table.reshape(-1, FACTOR_TERMS, side), np.array([side], np.int64))
    raise _too_rough()


def spot_table(psf: Callable[[Array, Array], Any], side: int) -> Table:
    """(cells, cells, terms, pixels), with the terms 1, s, t, s s, s t, t t, ..."""
    coarse, degrees = _sampled(side, 1).ravel(), np.add.outer(np.arange(16), np.arange(16))
    least = NEGLIGIBLE * np.abs(psf(coarse[:, None], coarse)).max()
    powers = tuple(np.array([(n - k, k) for n in range(DEGREE + 1) for k in range(n + 1)]).T)
    for cells in (1, 2, 4, 8, 16, 32):
        if (cells * side) ** 2 * len(powers[0]) > LARGEST_TABLE:
            break
        table, sampled = np.empty((cells, cells, len(powers[0]), side**2)), _sampled(side, cells)
        for row, column in itertools.product(range(cells), repeat=2):
            values = psf(sampled[row][:, None, :, None], sampled[column][:, None])
            series = _both_ways(
                _FIT, np.broadcast_to(values, (16, 16, side, side)).reshape(16, 16, -1)
            )
            series[np.abs(series) <= least] = 0.0
            if series[degrees > DEGREE].any():
                break
            table[row, column] = _both_ways(_POWERS, series)[powers]
        else:
            return compact(table, side)
    raise _too_rough()


def compact(table: Array, side: int) -> Table:
    """Far pixels need few terms, so they come last, and each term ends where its zeros begin."""
    is_needed = np.logical_or.accumulate((table != 0).any(axis=(0, 1))[::-1])[::-1]
    order = np.argsort(-is_needed.sum(axis=0), kind="stable")[: max(is_needed[0].sum(), 1)]
    lengths = is_needed.sum(axis=1)[: max(is_needed.any(axis=1).sum(), 1)]
    kept = np.ascontiguousarray(table[:, :, : len(lengths), order])
    return Table(kept, np.concatenate([[side], lengths, order]).astype(np.int64))


def _both_ways(matrix: Array, array: Array) -> Array:
    """Along the first two axes."""
    mapped: Array = matrix @ np.tensordot(matrix, array, 1)
    return mapped
