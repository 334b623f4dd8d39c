"""Random points, which stand in for a grid in many dimensions."""

import numpy as np

from algorithms.parts.iterate import Iterate
from algorithms.parts.support import nearest
from problems import Problem
from problems.arrays import Array
from problems.certification.ascent import Peaks, ascend

SIZE, SCAN_STARTS, FRESH_STARTS, MOST_STARTS = 2048, 24, 96, 6144
SAME_PLACE = 0.05  # in length scales


class Cloud:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._generator = problem, np.random.default_rng(1)
        self._points = problem.domain.sample(SIZE, self._generator)
        self._columns = problem.kernel.columns(self._points)

    def peaks(self, residual: Array, count: int = SCAN_STARTS) -> Peaks:
        """The highest points of a fixed sample."""
        dual = self._columns.adjoint(residual)
        best = np.argpartition(-self._problem.height(dual), count)[:count]
        return Peaks(self._points[best], dual[best])

    def starts(self, residual: Array) -> Array:
        """High points lead to the same summits time and again, so as many are drawn anew."""
        fresh = self._problem.domain.sample(FRESH_STARTS, self._generator)
        return np.concatenate([self.peaks(residual, FRESH_STARTS).points, fresh])

    def missed_peaks(self, u: Iterate, height: float, precision: float) -> Peaks:
        """Summits over `height`, from ever more starts until these have found every atom.

        The atoms are summits of about that height too, so they show how easily one is missed.
        """
        problem, hits, count, total = self._problem, np.zeros(len(u)), 2 * FRESH_STARTS, 0
        while True:
            starts = problem.domain.sample(count, self._generator)
            peaks = ascend(problem, u.residual, starts, precision)
            missed, total = peaks.where(problem.height(peaks.dual) > height), total + count
            if len(missed.dual) or not len(u) or total >= MOST_STARTS:
                return missed
            lengths, atoms = nearest(
                problem.domain, peaks.points, u.points, problem.kernel.length_scale
            )
            hits += np.bincount(atoms[lengths < SAME_PLACE], minlength=len(u))
            if hits.all():
                return missed
            count = total
