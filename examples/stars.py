"""Moffat stars in photon counts: python examples/stars.py"""

from typing import Any

import numpy as np

import algorithms
from problems import Domain, Measure, PatchKernel, PoissonLoss, Problem

SKY, CORE, BETA = 20.0, 2.5, 3.0  # photons in a pixel; pixels; how fast the wings fall


def moffat(rows: Any, columns: Any) -> Any:
    """The share of a star's light in the pixel at these offsets from it."""
    return (BETA - 1) / (np.pi * CORE**2) * (1 + (rows**2 + columns**2) / CORE**2) ** -BETA


def stars(size: int = 96, count: int = 25, alpha: float = 0.2, seed: int = 0) -> Problem:
    """Stars of 1,000 to 10,000 photons on a flat sky."""
    generator, frame = np.random.default_rng(seed), Domain([0, 0], [size - 1, size - 1])
    kernel = PatchKernel(moffat, (size, size), reach=12)
    places = generator.uniform(3, size - 4, (count, 2))
    truth = Measure(places, 10 ** generator.uniform(3, 4, count))
    counts = generator.poisson(SKY + kernel.apply(truth.points, truth.weights))
    loss = PoissonLoss(SKY)
    return Problem(kernel, frame, counts, alpha, loss=loss, nonnegative=True, truth=truth)


if __name__ == "__main__":
    result = algorithms.solve(stars())
    print(f"{result.status}, {result.certificate.kind}\n   row  column  photons, after the penalty")
    found = result.measure
    for k in np.argsort(-found.weights):
        print(f"{found.points[k, 0]:6.2f}  {found.points[k, 1]:6.2f}  {found.weights[k]:7.0f}")
