"""Optimal designs of experiments, as problems."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr, solve_triangular

from problems.arrays import Array
from problems.checks import InputError, finite_array, require_choice, require_double, require_fits
from problems.domain import Domain, domain_of
from problems.kernels.base import Kernel
from problems.kernels.tabulated import Tabulated
from problems.measure import Measure
from problems.problem import Problem
from problems.statistical_losses import AOptimalLoss, DOptimalLoss

CRITERIA = {"D": DOptimalLoss, "A": AOptimalLoss}
PROBES, DEPENDENT = 2000, 1e-11


def products(functions: Callable[[Any], Any], basis: Array | None, points: Any) -> Any:
    """g g^T, flattened, for g = basis @ functions."""
    values = functions(points) if basis is None else functions(points) @ basis.T
    return (values[:, :, None] * values[:, None]).reshape(len(points), -1)


def posed(
    kernel: Kernel | Callable[[Any], Any],
    domain: Domain,
    criterion: str,
    alpha: float | None,
    basis: Array,
    support: Array,
) -> Problem:
    """It starts from equal weights on the `support`, of the mass that suits them best."""
    require_choice("criterion", criterion, CRITERIA)
    order, loss = len(basis), CRITERIA[criterion](basis)
    alpha = (order if criterion == "D" else 1.0) if alpha is None else alpha
    options: dict[str, Any] = {"loss": loss, "nonnegative": True}
    even, data = Measure(support, np.full(len(support), 1 / len(support))), np.zeros(order**2)
    first = Problem(kernel, domain, data, alpha, start=even, **options)
    misfit = loss.value(first.predict(even), data)
    mass = order / alpha if criterion == "D" else np.sqrt(misfit / alpha)
    start = Measure(support, mass * even.weights)
    return Problem(first.kernel, domain, data, alpha, start=start, **options)


def design_problem(
    functions: Callable[[Any], Any],
    domain: Domain | ArrayLike,
    criterion: str = "D",
    *,
    alpha: float | None = None,
    nodes: ArrayLike | None = None,
) -> Problem:
    """Where to measure, for a linear model whose `functions` map points (n, d) to values (n, k).

    `criterion` is D or A. The optimal measure over its mass is the design; alpha only sets that
    mass, and is by default k for D and 1 for A. With `nodes`, only those can be chosen.
    """
    box = domain_of(domain)
    if nodes is None:
        points = np.unique(box.sample(PROBES, np.random.default_rng(0)), axis=0)
    else:
        points = finite_array("nodes", nodes).reshape(np.shape(nodes)[0], -1)
    require_double("functions", np.asarray(values := functions(points.copy())))
    values = finite_array("the functions' values", values)
    if values.ndim != 2 or len(values) != len(points):
        raise InputError(f"functions must map points {points.shape} to (n, k), not {values.shape}")
    order = values.shape[1]
    require_fits(f"a design for {order} functions", 4.0 * order**4 + len(points) * order**2)
    # In an orthonormal basis, the information matrix is well conditioned.
    orthonormal, triangle = np.linalg.qr(values)
    rests = np.pad(np.abs(triangle.diagonal()), (0, order - len(triangle)))
    if (is_spanned := rests <= DEPENDENT * np.linalg.norm(values, axis=0)).any():
        raise InputError(
            f"the functions are dependent, so no design determines them all: function "
            f"{is_spanned.argmax()} is, to rounding, a combination of those before it"
        )
    basis = np.sqrt(len(points)) * solve_triangular(triangle, np.eye(order)).T
    support = points[qr(orthonormal.T, mode="r", pivoting=True)[1][:order]]
    kernel = partial(products, functions, basis)
    given = kernel if nodes is None else Tabulated(points, kernel(points.copy()))
    return posed(given, box, criterion, alpha, basis, support)
