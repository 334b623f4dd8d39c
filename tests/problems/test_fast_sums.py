"""The quick ways to sums and Gram matrices, against the plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import algorithms
import problems
from problems.kernels import iterative_gram
from problems.kernels.columns import DenseColumns
from problems.kernels.formulas import circle
from problems.kernels.formulas.circle_sums import DirectSums, GridSums
from problems.kernels.formulas.turning import cosines_and_sines
from problems.kernels.iterative_gram import IterativeGram
from problems.neighbours import nearest

SEEDS = st.integers(0, 1000)


@given(SEEDS, st.floats(-3, 6))
def test_cosines_and_sines_are_numpys_to_rounding(seed, digits):
    angles = 10**digits * np.random.default_rng(seed).uniform(-1, 1, (3, 3000))
    np.testing.assert_allclose(
        cosines_and_sines(angles), [np.cos(angles), np.sin(angles)], rtol=0, atol=6e-16
    )


@pytest.mark.parametrize("kind", [DirectSums, GridSums])
@given(SEEDS, st.integers(2, 300))
def test_sums_on_the_circle(kind, seed, count):
    random = np.random.default_rng(seed)
    x, weights = np.append(random.uniform(-1, 2, 20), [0, 1]), random.normal(size=22)
    spectrum, rates = random.normal(size=(count, 2)) @ [1, 1j], 2j * np.pi * np.arange(count)
    waves, sums = np.exp(np.outer(x, rates)), kind(x, count)
    np.testing.assert_allclose(sums.over_points(weights), weights @ waves, atol=1e-11)
    expected = np.column_stack([(waves @ (spectrum * rates**k)).real for k in range(3)])
    units = (2 * np.pi * count) ** np.arange(3)
    np.testing.assert_allclose(
        sums.over_frequencies(spectrum, 3) / units, expected / units, atol=1e-10
    )


@pytest.mark.parametrize(
    "nodes", [np.arange(900) / 900, (np.arange(901) + 0.5) / 901, np.arange(700) / 900]
)
def test_the_circles_scan(nodes):
    problem = problems.get("fourier[cutoff=200,spikes=9]")
    expected = problem.kernel.values(nodes[:, None]) @ problem.data
    np.testing.assert_allclose(problem.kernel.scanner([nodes])(problem.data), expected, atol=1e-9)


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize("iterations", [1, 60])
def test_an_iterative_gram_acts_as_the_dense_one(derivatives, iterations, monkeypatch):
    monkeypatch.setattr(circle, "MANY_UNKNOWNS", 10)
    monkeypatch.setattr(iterative_gram, "MAX_ITERATIONS", iterations)  # with 1 it must fall back
    kernel, random = problems.get("fourier[cutoff=200,spikes=9]").kernel, np.random.default_rng(0)
    points, size = (np.arange(160) + random.random(160))[:, None] / 160, 1 + derivatives
    rows = kernel.jets(points)[:, :size].reshape(160 * size, -1)
    gram, blocks = kernel.columns(points, derivatives).gram(2.0), np.zeros((160, size, size))
    assert isinstance(gram, IterativeGram)
    blocks[:, -1, -1] = 0.01 * gram.diagonal()[size - 1 :: size]
    gram, matrix = gram.plus_blocks(blocks), 2 * rows @ rows.T
    matrix += np.diag(blocks.diagonal(0, 1, 2).ravel())
    units, free = np.sqrt(matrix.diagonal()), random.random(len(rows)) > 0.1
    vector = free * random.normal(size=len(rows)) / units
    np.testing.assert_allclose(
        gram.dense() / units / units[:, None], matrix / units / units[:, None], atol=1e-10
    )
    np.testing.assert_allclose(gram.times(vector) / units, matrix @ vector / units, atol=1e-5)
    miss = gram.factor(np.zeros(len(rows)), free)(matrix @ vector) - vector
    assert not miss[~free].any()
    assert miss @ matrix @ miss < 1e-6 * (vector @ matrix @ vector)


def test_iterations_reach_the_optimum_of_the_dense_steps(monkeypatch):
    problem = problems.get("fourier[cutoff=400,spikes=80]")
    dense = algorithms.solve(problem)
    monkeypatch.setattr(circle, "MANY_UNKNOWNS", 100)
    monkeypatch.setattr(circle, "MANY_POINTS", 50)
    result = algorithms.solve(problem)
    assert (result.status, result.certificate.kind) == ("solved", "proved")
    assert result.objective == pytest.approx(dense.objective, abs=problem.tolerance)


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize("name", ["poisson[dimension=2,size=24]", "smlm3d"])
def test_a_weighted_gram_of_products_is_that_of_their_images(name, derivatives):
    problem, random = problems.get(name), np.random.default_rng(0)
    kernel, points = problem.kernel, problem.domain.sample(14, random)
    weights = 10 ** random.uniform(-2, 2, kernel.size)
    images = kernel.jets(points) if derivatives else kernel.values(points)
    expected = DenseColumns(images, problem.domain.dimension).gram(weights).dense()
    units = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    found = kernel.columns(points, derivatives).gram(weights).dense()
    np.testing.assert_allclose(found / units, expected / units, atol=1e-13)


def test_the_nearest_in_many_dimensions():
    box, random = problems.Domain([-1] * 12, [3] * 12), np.random.default_rng(0)
    points, targets, unit = box.sample(300, random), box.sample(90, random), 1 + random.random(12)
    distances = cdist(points / unit, targets / unit)
    expected = distances.min(axis=1), distances.argmin(axis=1)
    np.testing.assert_allclose(nearest(box, points, targets, unit), expected)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_a_neurons_rough_values_have_five_digits(scale):
    problem = problems.get("network[dimension=8]")
    points, vector = problem.domain.sample(200, np.random.default_rng(0)), scale * problem.data
    exact = problem.kernel.adjoint(vector, points)
    rough = problem.kernel.rough_adjoint(vector, points)
    np.testing.assert_allclose(rough, exact, atol=1e-5 * np.abs(exact).max())


def test_dense_spots_reach_the_optimum_of_a_rival():
    problem = problems.get("smlm[size=40,emitters=110]")
    own, rival = (algorithms.solve(problem, name) for name in ("auto", "polyatomic[sliding=true]"))
    assert (own.status, own.certificate.kind) == ("solved", "proved")
    assert own.objective == pytest.approx(rival.objective, abs=2 * problem.tolerance)
