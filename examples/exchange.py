"""An algorithm in one file: python -m harness run --algorithms examples/exchange.py:Exchange"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from algorithms import Step, Unsupported
from problems import Measure, Problem, SquaredLoss, certify


@dataclass(frozen=True)
class Exchange:
    """Add the point where |p| is largest, and solve for the weights with SciPy."""

    ridge: float = 1e-13

    def iterate(self, problem: Problem, tol: float) -> Iterator[Step]:
        if not isinstance(problem.loss, SquaredLoss):
            raise Unsupported("it needs the squared loss")
        measure = Measure.zero(problem.domain.dimension)
        while True:
            worst = certify(problem, measure, tol)
            yield Step(measure, gap=worst.gap)
            points = np.vstack([measure.points, worst.point])
            signs = np.append(np.sign(measure.weights), np.sign(problem.dual(measure, worst.point)))
            columns = signs[:, None] * problem.kernel.values(points)
            # With G = L L^T, the penalised problem is a nonnegative least-squares problem in L^T.
            gram = columns @ columns.T
            lower = np.linalg.cholesky(gram + self.ridge * np.diag(gram.diagonal()))
            target = np.linalg.solve(lower, columns @ problem.data - problem.alpha)
            magnitudes, _ = nnls(lower.T, target)
            measure = Measure(points[magnitudes > 0], (signs * magnitudes)[magnitudes > 0])
