"""A function that was found traceable, and the kernel operations that follow from it."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Array, cell_jets, jet_scaling
from problems.domain import Domain
from problems.kernels.tracing import numbers
from problems.kernels.tracing.numbers import Complex, Untraceable
from problems.kernels.tracing.series import DEVIATION, FIRST, SECOND, THIRD, Enclosure, Jet, Series
from problems.kernels.tracing.stand_in import twins
from problems.kernels.tracing.terms import Key, Terms, spread
from problems.kernels.tracing.traced_array import Traced, number_of

Formula = Callable[[Any], Any]
CACHED_ENTRIES = 2**14  # values in a batch, so that a function's temporaries stay in the cache
LONG_TRACE = 150  # operations; the steps of a longer trace cost more than finite differences
AGREEMENT = 1e-9  # of the largest value; more is no rounding


class Models(NamedTuple):
    """Quadratics (n, 1 + d + d*d) on cells scaled to [-1, 1]^d, and their errors in two parts.

    The `smooth` part falls with the cube of a cell's size, and the `rough` part with its size
    across a kink.
    """

    jets: Array
    smooth: Array
    rough: Array


@dataclass(frozen=True)
class Trace:
    """`formula` maps points (n, d) to `size` values, a complex one counting as two.

    A call makes `operations` steps, and the jets and the bound at one point take `work` numbers.
    It `branches` if its values depend on a condition that varies over the domain, and it
    `is_bounded` if one bound on its third derivative holds on all of the domain.
    """

    formula: Formula
    size: int
    operations: int = 0
    work: float = 0.0
    branches: bool = False
    is_bounded: bool = False

    @property
    def is_quick(self) -> bool:
        return self.operations <= LONG_TRACE

    def if_quick(self, points: Array, vector: Array | None = None) -> Array | None:
        """`jets` or `adjoint`; None where differences are quicker, or alone are finite."""
        if self.is_quick:
            with np.errstate(all="ignore"), contextlib.suppress(Untraceable):
                jets = self.jets(points) if vector is None else self.adjoint(vector, points)
                return jets if np.isfinite(jets.sum()) else None
        return None

    def jets(self, points: Array) -> Array:
        """(n, 1 + d + d*d, m)."""
        count, dimension = points.shape
        jets = np.zeros((count, 1 + dimension + dimension**2, self.size))
        for batch, channels, series in self._run(points, Jet.of):
            jets[batch, 0, channels] = series.leading
            for key, term in series.terms.items():
                for row in _rows(key, dimension):
                    jets[batch, row, channels] = term
        return jets

    def adjoint(self, vector: Array, points: Array) -> Array:
        """The jets (n, 1 + d + d*d) of K* vector."""
        count, dimension = points.shape
        jets = np.zeros((count, 1 + dimension + dimension**2))
        for batch, channels, series in self._run(points, Jet.of):
            jets[batch, 0] += series.leading @ vector[channels]
            for key, term in series.terms.items():
                sums = spread(term, series.shape) @ vector[channels]
                for row in _rows(key, dimension):
                    jets[batch, row] += sums
        return jets

    def envelopes(self, centres: Array, half_width: Array) -> Array:
        """(4, n, m): over each cell, the largest |D^k kernel [h, ..., h]| for k = 0 to 3."""
        envelopes = np.zeros((4, len(centres), self.size))
        for batch, channels, series in self._run(centres, lambda c: Enclosure.of(c, half_width)):
            envelopes[0, batch, channels] = series.leading
            for key in (FIRST, SECOND, THIRD):
                envelopes[len(key), batch, channels] = _if_smooth(series, key)
        # Enclosures miss cancellation. The jets at the centre do not, and the next order is small.
        sizes = np.abs(self.jets(centres)) * jet_scaling(half_width)[:, None]
        for order, rows in reversed(list(enumerate(np.split(sizes, [1, 1 + len(half_width)], 1)))):
            envelopes[order] = np.minimum(envelopes[order], rows.sum(axis=1) + envelopes[order + 1])
        return envelopes

    def bounds(self, vector: Array, centres: Array, half_width: Array) -> Array:
        """Over each cell, the largest |D^3 (K* vector) [h, h, h]|, infinite where none is known."""
        bounds, sizes = np.zeros(len(centres)), np.abs(vector)
        for batch, channels, series in self._run(centres, lambda c: Enclosure.of(c, half_width)):
            third = spread(_if_smooth(series, THIRD), series.shape) @ sizes[channels]
            # A pole of the values need not show in the third derivative alone.
            bounds[batch] += third + 0 * (series.leading @ sizes[channels])
        return np.where(bounds < np.inf, bounds, np.inf)

    def models(self, vector: Array, centres: Array, half_widths: Array) -> Models:
        """Of K* vector, on cells that each have their own half-widths (n, d).

        An entry is modelled by its Taylor polynomial, or where that is worse by its range alone.
        """
        count, dimension = centres.shape
        jets, errors = np.zeros((count, 1 + dimension + dimension**2)), np.zeros((2, count))
        cells, sizes = np.stack([centres, half_widths], axis=2), np.abs(vector)
        enclosures = self._run(cells, lambda cell: Enclosure.of(cell[..., 0], cell[..., 1]))
        for (batch, channels, over), (_, _, at) in zip(enclosures, self._run(centres, Jet.of)):
            low, high = over.heads
            third, deviation = (over.terms.get(key, 0.0) for key in (THIRD, DEVIATION))
            by_taylor = third / 6 + deviation < 0.5 * (high - low)
            for key, term in {(): at.leading, **at.terms}.items():
                by_range = 0.0 if key else 0.5 * (low + high)
                sums = np.where(by_taylor, term, by_range) @ vector[channels]
                for row in _rows(key, dimension):
                    jets[batch, row] += sums
            errors[0, batch] += np.where(by_taylor, third / 6, 0.0) @ sizes[channels]
            errors[1, batch] += np.where(by_taylor, deviation, 0.5 * (high - low)) @ sizes[channels]
        is_known = np.isfinite(jets.sum(axis=1) + errors.sum(axis=0))
        jets[~is_known], errors[:, ~is_known] = 0.0, np.inf
        return Models(cell_jets(jets, half_widths), errors[0], errors[1])

    def _call(self, points: Series) -> Any:
        try:
            return number_of(self.formula(Traced(points)))
        except Untraceable:
            raise
        except Exception as error:  # any code at all may balk at a stand-in for an array
            line = str(error).partition("\n")[0]
            raise Untraceable(f"cannot be traced ({type(error).__name__}: {line})") from error

    def _run(
        self, points: Array, seed: Callable[[Array], Series]
    ) -> Iterator[tuple[slice, slice, Series]]:
        """The result for each batch of points; a complex one gives its two halves of the values."""
        length = max(CACHED_ENTRIES // self.size, 2 + self.operations // 16)
        for start in range(0, len(points), length):
            batch = slice(start, start + length)
            seeded = seed(points[batch])
            result = self._call(seeded)
            parts = result.parts() if type(result) is Complex else (result,)
            width = self.size // len(parts)
            if numbers.shape_of(result) != (seeded.shape[0], width):
                raise Untraceable("gives values of another shape when it is traced")
            for place, part in enumerate(parts):
                series = part if isinstance(part, Series) else seeded.constant(part)
                yield batch, slice(place * width, (place + 1) * width), series


def _if_smooth(series: Series, key: Key) -> Any:
    """A bound on a derivative, which is infinite where the cell may hold a kink."""
    bound = series.terms.get(key, 0.0)
    if DEVIATION not in series.terms:
        return bound
    return np.where(series.terms[DEVIATION] == 0, bound, np.inf)


def _rows(key: Key, dimension: int) -> set[int]:
    """Where a derivative stands in a jet."""
    if len(key) < 2:
        return {1 + key[0] if key else 0}
    return {1 + dimension * (1 + i) + j for i, j in (key, key[::-1])}


def _metered(kind: type[Series], sizes: list[int]) -> Any:
    """A kind of series that notes how many numbers each of its results holds."""

    def note(self: Series, heads: tuple[Array, ...], terms: Terms) -> None:
        Series.__init__(self, heads, terms)
        sizes.append(sum(map(np.size, (*heads, *terms.values()))))

    return type(kind.__name__, (kind,), {"__init__": note})


def _verified(trace: Trace, probes: Array, values: Array, domain: Domain) -> Trace:
    jet_sizes: list[int] = []
    bound_sizes: list[int] = []
    traced, enclosure = np.empty(values.shape), _metered(Enclosure, bound_sizes)
    whole = replace(trace, operations=16 * len(probes))  # in one batch
    for _, channels, series in whole._run(probes, _metered(Jet, jet_sizes).of):
        traced[:, channels] = series.leading
    if not np.abs(traced - values).max() <= AGREEMENT * np.abs(values).max():
        raise Untraceable("gives other values when it is traced")
    middles = np.tile(domain.lower + domain.width / 2, (len(probes), 1))
    parts = [part for *_, part in whole._run(middles, lambda c: enclosure.of(c, domain.width / 2))]
    work = (sum(jet_sizes) + sum(bound_sizes)) / len(probes)
    return replace(
        trace,
        operations=len(jet_sizes),
        work=work,
        branches=any(np.any(part.terms.get(DEVIATION, 0.0)) for part in parts),
        is_bounded=all(np.isfinite(_if_smooth(part, THIRD) + part.leading).all() for part in parts),
    )


def trace_of(formula: Formula, probes: Array, values: Array, domain: Domain) -> Trace | str:
    """The trace of a formula that has `values` at `probes`, or else why there is none."""
    reason = ""
    for attempt in twins(formula):
        try:
            with np.errstate(all="ignore"):
                return _verified(Trace(attempt, values.shape[1]), probes, values, domain)
        except Untraceable as refusal:
            if not (reason and refusal.__cause__):  # which may be the stand-in's own fault
                reason = f"the kernel {refusal}"
    return reason
