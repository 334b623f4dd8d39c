"""Heat sources in an L-shaped plate, with scikit-fem: python examples/l_shape.py"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, splu
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models.poisson import laplace, mass

import algorithms
from problems import Measure, Problem, Tabulated

SOURCES = Measure([[-0.5, 0.5], [0.5, -0.5], [-0.375, -0.5]], [1.0, 0.7, 1.3])
TIME, STEPS = 0.02, 10


def l_shape(refinements: int = 5, sensors: int = 80, alpha: float = 0.2) -> Problem:
    """Heat spreads from the sources for a while, and is then read by scattered sensors."""
    generator, mesh = np.random.default_rng(0), MeshTri.init_lshaped().refined(refinements)
    basis, inner = Basis(mesh, ElementTriP1()), mesh.interior_nodes()
    masses, stiffness = (form.assemble(basis)[inner][:, inner] for form in (mass, laplace))
    step = splu((masses + TIME / STEPS * stiffness).tocsc())
    places = generator.uniform(-0.95, 0.95, (4 * sensors, 2))
    reading = basis.probes(places[places.min(axis=1) < -0.05][:sensors].T).tocsr()[:, inner]

    def spread(loads: Any) -> Any:  # implicit Euler steps; it is its own adjoint
        for _ in range(STEPS - 1):
            loads = masses @ step.solve(loads)
        return step.solve(loads)

    def forward(weights: Any) -> Any:  # K: from sources on the nodes to readings
        return reading @ spread(weights)

    def adjoint(residual: Any) -> Any:  # K*: from readings to p on the nodes
        return spread(reading.T @ residual)

    table = LinearOperator((len(inner), sensors), matvec=adjoint, rmatvec=forward, dtype=float)
    kernel = Tabulated(mesh.p[:, inner].T, table, length_scale=0.3)
    data = forward(basis.probes(SOURCES.points.T).T.tocsr()[inner] @ SOURCES.weights)
    data += 0.01 * generator.standard_normal(sensors)
    return Problem(kernel, [(-1, 1), (-1, 1)], data, alpha, nonnegative=True, truth=SOURCES)


if __name__ == "__main__":
    result = algorithms.solve(l_shape())
    print(f"{result.status}, {result.certificate.kind}\n     x       y  power")
    for (x, y), power in zip(result.measure.points, result.measure.weights):
        print(f"{x:6.3f}  {y:6.3f}  {power:5.3f}")
