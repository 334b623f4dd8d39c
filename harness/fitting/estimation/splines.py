"""A background that is no polynomial: a cubic spline, which on a curve may have steps."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from problems.arrays import Array
from problems.measured.models import Samples

DEGREE = 3
FEW_ENTRIES = 30_000
NO_STEPS = np.empty((0, 2))


def _padded(knots: Array, span: float) -> Array:
    return np.concatenate([np.zeros(DEGREE + 1), knots, np.full(DEGREE + 1, span)])


def b_splines(knots: Array, span: float, x: Array, spare: int = 0) -> Array:
    """Their values (k, m) on [0, span] by de Boor's recursion, and `spare` rows of zeros.

    Importing SciPy's would add a quarter to the time of a small fit.
    """
    first, padded, values = (
        np.searchsorted(knots, x, "right"),
        _padded(knots, span),
        np.ones((1, 1)),
    )
    for degree in range(1, DEGREE + 1):
        starts = first + np.arange(DEGREE + 1 - degree, DEGREE + 1)[:, None]
        rising = values * (x - padded[starts]) / (padded[starts + degree] - padded[starts])
        values = np.pad(values - rising, ((0, 1), (0, 0))) + np.pad(rising, ((1, 0), (0, 0)))
    basis = np.zeros((len(knots) + DEGREE + 1 + spare, len(x)), order="F")
    basis[first + np.arange(DEGREE + 1)[:, None], np.arange(len(x))] = values
    return basis


class Spline:
    """`knots` are the inner ones on each axis, and `steps` rows of a place and a sigma.

    Places count from the first sample.
    """

    def __init__(self, samples: Samples, knots: list[Array], steps: Array = NO_STEPS) -> None:
        self.samples, self.knots, self.steps = samples, knots, steps
        self._last_gram: tuple[Array, Array] | None = None

    def along(self, x: Array) -> Array:
        """The basis (k, m) of a curve's spline at any places."""
        basis = b_splines(self.knots[0], self.samples.span, x, len(self.steps))
        basis[len(basis) - len(self.steps) :] = ndtr((self.steps[:, :1] - x) / self.steps[:, 1:])
        return basis

    @cached_property
    def basis(self) -> Array:
        """At the samples (k, m), in the order in which a sparse matrix multiplies it."""
        if self.samples.y.ndim == 1:
            return self.along(self.samples.x - self.samples.x[0])
        rows, columns = self._factors
        return np.kron(rows.T, columns.T).T

    @cached_property
    def _factors(self) -> list[Array]:
        sides = zip(self.knots, self.samples.y.shape)
        return [b_splines(knots, size - 1, np.arange(float(size))) for knots, size in sides]

    @cached_property
    def _bands(self) -> tuple[Any, Array]:
        """A curve's B-splines, as a sparse matrix if they are many, and its steps."""
        splines, steps = np.split(self.basis, [len(self.basis) - len(self.steps)])
        if splines.size < FEW_ENTRIES:
            return splines, steps
        pieces = np.searchsorted(self.knots[0], self.samples.x - self.samples.x[0], "right")
        rows, samples = pieces[:, None] + np.arange(DEGREE + 1), np.arange(len(pieces) + 1)
        entries = splines[rows, samples[:-1, None]].ravel()
        banded = sparse.csc_array((entries, rows.ravel(), (DEGREE + 1) * samples), splines.shape)
        return banded.tocsr(), np.ascontiguousarray(steps)

    def combined(self, coefficients: Array) -> Array:
        if self.samples.y.ndim == 1:
            (splines, steps), count = self._bands, len(coefficients) - len(self.steps)
            return np.asarray(splines.T @ coefficients[:count] + coefficients[count:] @ steps)
        rows, columns = self._factors
        return np.ravel(rows.T @ coefficients.reshape(len(rows), -1) @ columns)

    def products(self, vector: Array) -> Array:
        if self.samples.y.ndim == 1:
            return np.concatenate([part @ vector for part in self._bands])
        rows, columns = self._factors
        return np.ravel(rows @ vector.reshape(self.samples.y.shape) @ columns.T)

    def gram(self, precision: Array) -> Array:
        """The weighted products of the basis. Unless the data are counts, the weights stay."""
        if self._last_gram is None or self._last_gram[0] is not precision:
            self._last_gram = precision, self._gram(precision)
        return self._last_gram[1]

    def _gram(self, precision: Array) -> Array:
        if self.samples.y.ndim == 2:
            rows, columns = (part[:, None] * part for part in self._factors)
            sums = np.tensordot(rows @ precision.reshape(self.samples.y.shape), columns, (2, 2))
            return sums.transpose(0, 2, 1, 3).reshape(len(rows) * len(columns), -1)
        splines, steps = self._bands
        inner, side = (splines * precision) @ splines.T, self.products((steps * precision).T)
        inner = inner.toarray() if sparse.issparse(inner) else inner
        return np.hstack([np.vstack([inner, side[: len(inner)].T]), side])

    def contrasts(self) -> Array:
        """For each knot and then each step of a curve, what is 0 where it is not needed (n, k)."""
        (knots,) = self.knots
        padded, count = _padded(knots, self.samples.span), len(knots) + DEGREE + 1
        unit = np.eye(count + len(self.steps))
        jumps = unit[:count]
        for order in range(1, DEGREE + 1):  # the coefficients of the derivatives
            lengths = padded[DEGREE + 1 : -order] - padded[order : -DEGREE - 1]
            jumps = np.diff(jumps, axis=0) * (self.samples.span / lengths)[:, None]
        return np.vstack([np.diff(jumps, axis=0), unit[count:]])

    def __str__(self) -> str:
        pieces = " x ".join(str(len(knots) + 1) for knots in self.knots)
        places = ", ".join(f"{x:.6g}" for x in np.sort(self.steps[:, 0]) + self.samples.x[0])
        steps = (
            f", with {'steps' if len(self.steps) > 1 else 'a step'} at {places}" if places else ""
        )
        return f"smooth, in {pieces} cubic piece{'' if pieces == '1' else 's'}{steps}"
