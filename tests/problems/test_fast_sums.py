"""The quick ways to sums and Gram matrices, against the plain ones."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import algorithms
import problems
from problems.arrays import eigen_of_free, mesh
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


@pytest.mark.parametrize("name", ["signal", "spectrum[seed=0,samples=16]", "mixture[features=50]"])
@pytest.mark.parametrize("bend", [1.0, 1.001])
def test_waves_on_even_and_uneven_grids(name, bend):
    problem = problems.get(name)
    kernel, domain, vector = problem.kernel, problem.domain, problem.data
    shares = np.linspace(0, 1, 53) ** bend
    axes = [low + width * shares for low, width in zip(domain.lower, domain.width)]
    exact = kernel.jets(mesh(axes)) @ vector
    assert (np.abs(kernel.grid_jets(vector, axes) - exact) <= 1e-12 * np.abs(exact).max(0)).all()
    scanned = kernel.scanner(axes)(vector).ravel()
    assert np.abs(scanned - exact[:, 0]).max() <= 1e-12 * np.abs(exact[:, 0]).max()


def test_eigenvalues_leave_out_what_is_held():
    generator = np.random.default_rng(0)
    matrices = generator.normal(size=(300, 6, 6))
    held = generator.random((300, 6)) < generator.random((300, 1))
    coupled = ~(held[:, :, None] | held[:, None]) | np.eye(6, dtype=bool)
    matrices = (matrices + matrices.mT) * coupled
    values, bases = eigen_of_free(matrices, held)
    np.testing.assert_allclose(bases * values[:, None] @ bases.mT, matrices, atol=1e-13)
    np.testing.assert_allclose(bases @ bases.mT - np.eye(6), 0, atol=1e-14)
    assert (np.einsum("nij,ni->nj", bases, held) == np.sort(held)).all()


def test_the_pseudo_huber_bregman_term_against_eighty_digits():
    loss, generator = problems.PseudoHuberLoss(0.3), np.random.default_rng(0)
    for misfit, change in generator.normal(size=(300, 2)) * 10 ** generator.uniform(
        -8, 5, (300, 2)
    ):
        with localcontext(prec=80):
            start, step, square = Decimal(misfit), Decimal(change), Decimal(loss.delta) ** 2
            before, after = ((1 + r * r / square).sqrt() for r in (start, start + step))
            exact = float(square * (after - before) - start * step / before)
        found = loss.bregman(np.array([misfit]), np.array([change]), np.zeros(1))
        assert found == pytest.approx(exact, rel=1e-12, abs=0)


def test_a_subclass_of_another_value_does_not_inherit_a_bregman_term():
    class Doubled(problems.PseudoHuberLoss):
        def value(self, prediction, data):
            return 2 * super().value(prediction, data)

        def gradient(self, prediction, data):
            return 2 * super().gradient(prediction, data)

    arguments = np.random.default_rng(0).normal(size=(3, 9))
    plain = problems.PseudoHuberLoss(0.3).bregman(*arguments)
    assert Doubled(0.3).bregman(*arguments) == pytest.approx(2 * plain)
