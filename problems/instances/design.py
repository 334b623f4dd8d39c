"""Optimal designs for polynomial regression."""

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from problems.checks import InputError
from problems.design import posed, products
from problems.domain import Domain
from problems.problem import Problem

MAX_DEGREE = 20


def _chebyshev(degree: int, points: Any) -> Any:
    terms = [1 + 0 * points, points]
    while len(terms) <= degree:
        terms.append(2 * points * terms[-1] - terms[-2])
    return np.concatenate(terms, axis=1)


def design(criterion: str = "D", degree: int = 3, alpha: float | None = None) -> Problem:
    """Where in [-1, 1] to measure a polynomial, by the D or the A criterion on its coefficients."""
    if not 1 <= degree <= MAX_DEGREE:
        raise InputError(f"degree must be from 1 to {MAX_DEGREE}, not {degree}")
    # The kernel has Chebyshev's polynomials, as monomials would lose half of the digits.
    powers = (chebyshev.cheb2poly(np.eye(n + 1)[n]) for n in range(degree + 1))
    basis = np.array([np.pad(row, (0, degree + 1 - len(row))) for row in powers])
    kernel, even = (
        partial(products, partial(_chebyshev, degree), None),
        np.linspace(-1, 1, degree + 1),
    )
    return posed(kernel, Domain(-1, 1), criterion.upper(), alpha, basis, even[:, None])
