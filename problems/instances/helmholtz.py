"""Sound sources, at several frequencies (after Pieper, Tang, Trautmann and Walter)."""

from functools import partial
from typing import Any

import numpy as np

from problems.arrays import Array
from problems.checks import InputError, require_at_least, require_fits
from problems.domain import Domain
from problems.instances.synthetic import scatter
from problems.kernels.vectors.kernel import VectorKernel
from problems.measure import Measure
from problems.problem import Problem

FIXED_SOURCES = Measure([-0.6, 0.1, 0.45], [[1, 1j], [-1 + 0.5j, 0.5], [0.5j, 1 - 1j]])
DISTANCE = 0.5  # between the line of the sources and that of the microphones


def _waves(microphones: Array, wavenumbers: Array, points: Any) -> Any:
    """Each amplitude is heard at its own frequency alone."""
    distances = np.sqrt((points - microphones) ** 2 + DISTANCE**2)[:, None]
    waves = np.exp(1j * wavenumbers[:, None] * distances) / distances
    own = np.eye(len(wavenumbers))[:, :, None]
    return (waves[:, None] * own).reshape(len(points), len(own), -1)


def helmholtz(
    seed: int | None = None,
    sources: int = 3,
    microphones: int = 10,
    frequencies: int = 2,
    noise: float = 0.1,
    alpha: float = 1.0,
) -> Problem:
    """Sources on a line, with a complex amplitude for each frequency; a `seed` draws them."""
    require_at_least(0, seed=seed, sources=sources, noise=noise)
    require_at_least(1, microphones=microphones, frequencies=frequencies)
    require_fits(f"a kernel of {frequencies} frequencies", 2000.0 * frequencies**2 * microphones)
    truth, count = FIXED_SOURCES, frequencies * microphones
    phases: Array = np.arange(float(count)) ** 2
    if seed is not None:
        generator = np.random.default_rng(seed)
        points = scatter(sources, Domain(-0.9, 0.9), 0.2, generator)
        truth = Measure(points, generator.normal(0, 0.7, (sources, frequencies, 2)) @ [1, 1j])
        phases = generator.uniform(0, 2 * np.pi, count)
    elif (sources, frequencies) != truth.weights.shape:
        raise InputError("sources are drawn, and for other frequencies, only if a seed is given")
    waves = partial(
        _waves, np.linspace(-1, 1, microphones), 2 * np.pi * (2 + np.arange(frequencies))
    )
    data = noise * np.exp(1j * phases)
    if len(truth):
        data += np.einsum("nq,nqm->m", truth.weights, waves(truth.points))
    return Problem(
        VectorKernel(waves, complex_weights=True), Domain(-1, 1), data, alpha, truth=truth
    )
