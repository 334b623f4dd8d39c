"""A spot's pixels as polynomials in its place within a pixel, exact to rounding.

A patch of `side` pixels starts at the first pixel beyond x - side / 2, which x passes by a
`fraction` of a pixel. The fractions are cut into equal cells, and on each a variable t runs from -1
to 1. A table holds the coefficients of the powers of t.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from problems.arrays import Array
from problems.checks import InputError

FACTOR_TERMS, DEGREE = 8, 11  # for a factor, and in total for a function of both axes
NEGLIGIBLE = 2e-15  # of the peak
MOST_CELLS, LARGEST_TABLE = 4096, 2**24
_NODES = chebyshev.chebpts1(16)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, 15))
_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row[: n + 1]), (0, 15 - n)) for n, row in enumerate(np.eye(16))]
).T


def offsets(side: int, fractions: Any) -> Any:
    """Of a patch's pixels from the point, along a new last axis."""
    return np.arange(1.0, side + 1) - side / 2 - fractions[..., None]


def _sampled(side: int, cells: int) -> Array:
    """The offsets (cells, nodes, side)."""
    sampled: Array = offsets(side, (np.arange(cells)[:, None] + (_NODES + 1) / 2) / cells)
    return sampled


def _too_rough() -> InputError:
    return InputError("patches need a spot that is smooth, and not far narrower than a pixel")


def factor_table(factors: tuple[Callable[[Array], Any], ...], side: int) -> Array:
    """(2 cells, FACTOR_TERMS, side): the cells of the rows' factor, and then the columns'."""
    for cells in (2**k for k in range(3, MOST_CELLS.bit_length())):
        values = np.array([factor(_sampled(side, cells)) for factor in factors])
        series, peaks = _FIT @ values, np.abs(values).max(axis=(1, 2, 3), keepdims=True)
        if (np.abs(series[:, :, FACTOR_TERMS:]) <= NEGLIGIBLE * peaks).all():
            table: Array = _POWERS[:FACTOR_TERMS, :FACTOR_TERMS] @ series[:, :, :FACTOR_TERMS]
            return table.reshape(-1, FACTOR_TERMS, side)
    raise _too_rough()


def spot_table(psf: Callable[[Array, Array], Any], side: int) -> Array:
    """(cells, cells, terms, side^2), with the terms 1, s, t, s s, s t, t t, ..."""
    coarse, degrees = _sampled(side, 1).ravel(), np.add.outer(np.arange(16), np.arange(16))
    least = NEGLIGIBLE * np.abs(psf(coarse[:, None], coarse)).max()
    by_rows, by_columns = np.array([(n - k, k) for n in range(DEGREE + 1) for k in range(n + 1)]).T
    for cells in (1, 2, 4, 8, 16, 32):
        if (cells * side) ** 2 * len(by_rows) > LARGEST_TABLE:
            break
        table, sampled, degree = (
            np.empty((cells, cells, len(by_rows), side**2)),
            _sampled(side, cells),
            2,
        )
        for row, column in itertools.product(range(cells), repeat=2):
            values = psf(sampled[row][:, None, :, None], sampled[column][:, None])
            series = _both_ways(
                _FIT, np.broadcast_to(values, (16, 16, side, side)).reshape(16, 16, -1)
            )
            is_felt = ~(np.abs(series).max(axis=2) <= least)
            if (degree := max(degree, degrees[is_felt].max(initial=0))) > DEGREE:
                break
            table[row, column] = _both_ways(_POWERS, series * is_felt[:, :, None])[
                by_rows, by_columns
            ]
        else:
            return np.ascontiguousarray(table[:, :, : (degree + 1) * (degree + 2) // 2])
    raise _too_rough()


def _both_ways(matrix: Array, array: Array) -> Array:
    """Along the first two axes."""
    mapped: Array = matrix @ np.tensordot(matrix, array, 1)
    return mapped
