"""Which rows of the table a doubt touches."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc

from harness.fitting.estimation.bumps import Bump
from harness.fitting.estimation.mixture import Fit
from harness.fitting.estimation.noise import clipped_scores
from harness.fitting.estimation.scans import BATCH, hints_of_pairs, skirts
from harness.fitting.estimation.shapes import UNLIKE, Wave
from problems.arrays import TINY, Array, Indices, Mask

MOVED = 2.0  # in errors
OVERLAP = 1.6  # the separation under which one component's fault is another's too
ALARMS = 2e-3  # the chance that noise passes for a misfit at a row, by each test
REACHES, FAR = (2.0, 4.0, 7.0), 7.0  # in widths
STEADY = 20.0  # in errors that allow for its skirt; a weaker line may be a part of that


class Doubt(NamedTuple):
    """`label` goes into the column `doubt` of the `rows`; True is all of them."""

    warning: str
    label: str = ""
    rows: Mask | bool = False


def labelled(labels: Array, doubts: Iterable[Doubt]) -> Array:
    """The column `doubt`, with more of them."""
    labels = labels.astype(object)
    for doubt in doubts:
        for row in np.flatnonzero(np.broadcast_to(doubt.rows, len(labels))):
            if doubt.label not in (held := labels[row].split("; ") if labels[row] else []):
                labels[row] = "; ".join([*held, doubt.label])
    return labels


@dataclass(frozen=True)
class Rows:
    """The `table` is in the fit's order. `excess` is each component's, as a scan gives it."""

    fit: Fit
    table: dict[str, Array]
    excess: Array

    @property
    def places(self) -> list[str]:
        return list(self.table)[: self.fit.shape.dimension]

    def named(self, chosen: Mask) -> str:
        samples = self.fit.shape.model.samples
        digits = 6 + int(math.log10(1 + abs(samples.x[0]) / samples.span)) * (
            "position" in self.table
        )
        names = [
            ", ".join(f"{key} {self.table[key][row]:.{digits}g}" for key in self.places)
            for row in np.flatnonzero(chosen)[:3]
        ]
        more = f"; and {chosen.sum() - 3:,} more" if chosen.sum() > 3 else ""
        return "; ".join(names) + more

    def only(self, index: int) -> Mask:
        chosen: Mask = np.arange(len(self.fit)) == index
        return chosen

    def with_neighbours(self, chosen: Mask) -> Mask:
        """A row that is wrong has taken something from those that it overlaps."""
        shape, components, touched = self.fit.shape, self.fit.components, chosen.copy()
        if not isinstance(shape, Bump | Wave):
            return touched | chosen.any()
        sizes = shape.resolution(components)
        for row in np.flatnonzero(chosen):
            near = shape.near(components, components[[row]], OVERLAP)
            touched[near[sizes[near] * UNLIKE > sizes[row]]] = True
        return touched

    def moved_by(self, rival: Fit) -> Mask:
        """The rows that another account of the data lacks, or gives other values."""
        if not len(rival) or not len(self.fit):
            return np.ones(len(self.fit), dtype=bool)
        theirs = rival.shape.reported(rival.components)
        own, others = (np.column_stack([t[k] for k in self.places]) for t in (self.table, theirs))
        nearest = KDTree(others).query(own)[1]
        moves = [
            np.abs(theirs[name][nearest] - self.table[name]) > MOVED * self.table[f"{name}_error"]
            for name in (*self.places, "amplitude", "area", "fwhm")
            if name in theirs and self.table[f"{name}_error"].any()
        ]
        return np.asarray(np.logical_or.reduce(moves))

    def restless(self) -> Mask:
        """The rows whose own parameters could still lower the deviance by much of one variance."""
        (matrix, gradient), owners = self.fit.normal_equations, self.fit.owners
        gains = gradient**2 / (matrix.diagonal() * self.fit.variance + TINY)
        return np.bincount(owners + 1, gains, len(self.fit) + 1)[1:] > 0.1

    def _sums(self, values: Array | Indices | Mask, reach: float) -> Array:
        """Of values at the samples, under each peak or spot."""
        shape, sums = self.fit.shape, []
        assert isinstance(shape, Bump)
        for batch in np.array_split(self.fit.components, 1 + len(self.fit) // BATCH):
            owners, samples = shape.windows(batch, self.fit.data, reach)
            sums.append(np.bincount(owners, values[samples], len(batch)))
        return np.concatenate(sums)

    def over(self, samples: Indices) -> Mask:
        """The rows that rest on any of these samples."""
        if not isinstance(self.fit.shape, Bump):
            return np.ones(len(self.fit), dtype=bool)
        return self._sums(np.bincount(samples, minlength=len(self.fit.data.y)), REACHES[1]) > 0

    @cached_property
    def misfitting(self) -> Mask:
        """The rows at which the residual is more than their errors allow for."""
        fit, shape = self.fit, self.fit.shape
        if not len(fit) or not isinstance(shape, Bump | Wave):
            return np.ones(len(fit), dtype=bool)
        if isinstance(shape, Wave):
            return self.with_neighbours((skirts(fit) > 0) & (self.table["snr"] < STEADY))
        squares, used = clipped_scores(fit).ravel() ** 2, (fit.data.weights > 0).astype(float)
        chances = [chdtrc(1 + 2 * shape.dimension, hints_of_pairs(fit)[0] / self.excess)]
        for reach in REACHES:
            freedom = np.maximum(self._sums(used, reach), 1)
            alike = np.minimum(self.excess, freedom)  # so many samples count as one
            chances.append(chdtrc(freedom / alike, self._sums(squares, reach) / alike))
        return self.with_neighbours(np.min(chances, axis=0) < ALARMS)

    @cached_property
    def in_correlated_residual(self) -> Mask:
        """The rows round which it drifts so much that errors for white noise are too small."""
        if not isinstance(self.fit.shape, Bump) or not len(self.fit):
            return np.ones(len(self.fit), dtype=bool)
        scores, count = clipped_scores(self.fit).ravel(), self._sums(self.fit.data.weights > 0, FAR)
        squares, lagged = (self._sums(scores * np.roll(scores, k), FAR) for k in (0, 1))
        correlation = np.minimum(lagged / (squares + TINY), 0.95)
        excess = squares / np.maximum(count, 1) * (1 + correlation) / (1 - correlation)
        return np.asarray(excess > 2.5)
