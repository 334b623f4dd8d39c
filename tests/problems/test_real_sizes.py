"""What makes large problems quick, against dense arithmetic."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import algorithms
import problems
from algorithms import Iterate
from algorithms.parts.clusters.descent import relaxed
from problems import Domain, Measure, Problem, certify
from problems.instances.synthetic import scatter
from problems.kernels.columns import DenseColumns
from problems.kernels.formulas.gaussian import SeparableGaussian
from problems.kernels.formulas.image import ImageGaussian
from problems.kernels.gram import DenseGram, holding
from problems.kernels.whitened import Whitened


@given(
    st.tuples(st.integers(1, 45), st.integers(1, 45)),
    st.sampled_from([0.2, 0.7, 1.5, 4.0, 60.0]),
    st.integers(0, 1000),
)
def test_patches_equal_whole_images_for_any_shape_and_width(shape, sigma, seed):
    generator, kernel = np.random.default_rng(seed), ImageGaussian(shape, sigma)
    points = generator.uniform(-3, np.add(shape, 2), (6, 2))
    jets = SeparableGaussian(kernel.sensors, sigma).jets(points)
    fast, dense = kernel.columns(points, True), DenseColumns(jets, 2)
    weights, vector = generator.normal(size=6), generator.random(kernel.size)
    close = {"rtol": 1e-10, "atol": 1e-9 / min(sigma, 1) ** 2}
    np.testing.assert_allclose(fast.apply(weights), dense.apply(weights), rtol=0, atol=1e-13)
    np.testing.assert_allclose(fast.adjoint(vector), dense.adjoint(vector), **close)
    for curvature in (2.0, vector):
        np.testing.assert_allclose(
            fast.gram(curvature).dense(), dense.gram(curvature).dense(), **close
        )


def signed_frame(seed):
    generator, frame = np.random.default_rng(seed), Domain([0, 0], [59, 39])
    kernel, points = ImageGaussian((60, 40), 1.5), frame.sample(60, generator)
    data = kernel.apply(points, generator.choice([-1.0, 1.0], 60))
    return Problem(kernel, frame, data + generator.normal(0, 0.02, 2400), 0.4), points


@given(st.integers(0, 1000), st.booleans())
def test_descent_by_clusters_lowers_the_true_objective_and_keeps_signs_and_bounds(seed, sliding):
    problem, points = signed_frame(seed)
    weights = np.random.default_rng(seed).normal(size=60)
    u = Iterate(problem, points, weights)
    lower = relaxed(u, np.sign(weights), 1e-6, sliding)
    problem.validate(lower.measure)
    assert lower.objective == pytest.approx(problem.objective(lower.measure), rel=1e-12)
    assert lower.objective < u.objective
    assert (lower.weights * weights >= 0).all()
    assert sliding or np.array_equal(lower.points, points)


@pytest.mark.parametrize("seed", range(3))
def test_descent_by_clusters_ends_where_dense_newton_steps_do(seed):
    problem, _ = signed_frame(seed)
    dense = SeparableGaussian(problem.kernel.sensors, 1.5)
    result = algorithms.solve(problem)
    judge = Problem(dense, problem.domain, problem.data, problem.alpha)
    assert result.status == "solved"
    assert certify(judge, result.measure).gap <= 4 * result.tol


def whitened_frame(seed, degree, hidden):
    """The problem, and the same with a dense kernel. A share of the pixels has other weights."""
    problem, points = signed_frame(seed)
    generator, image = np.random.default_rng(seed), problem.kernel
    rows, columns = np.indices(image.shape).reshape(2, -1) / 50
    terms = [rows**i * columns**j for i in range(degree + 1) for j in range(degree + 1 - i)]
    weights = np.where(generator.random(2400) < hidden, generator.choice([0, 0.5, 2], 2400), 1.0)
    kernels = [
        Whitened(kernel, weights if hidden else None, np.reshape(terms, (-1, 2400)).T)
        for kernel in (image, SeparableGaussian(image.sensors, 1.5))
    ]
    data = kernels[0].whiten(problem.data + 0.3 * sum(terms))
    return [Problem(kernel, problem.domain, data, problem.alpha) for kernel in kernels], points


@given(st.integers(0, 1000), st.integers(-1, 2), st.sampled_from([0, 0.002, 0.3]), st.booleans())
def test_descent_by_clusters_lowers_the_objective_under_weights_and_a_background(
    seed, degree, hidden, sliding
):
    (problem, judge), points = whitened_frame(seed, degree, hidden)
    u = Iterate(problem, points, np.random.default_rng(seed).normal(size=60))
    once = relaxed(u, np.sign(u.weights), 1e-6, sliding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("algorithms.parts.strategy.MANY_TO_FOLLOW", 0)
        followed = relaxed(u, np.sign(u.weights), 1e-6, sliding)
    assert followed.objective - u.rounding <= once.objective < u.objective
    assert followed.objective == pytest.approx(judge.objective(followed.measure), rel=1e-12)


@pytest.mark.parametrize(("degree", "hidden"), [(0, 0), (2, 0), (-1, 0.002), (1, 0.1)])
def test_masks_and_backgrounds_need_no_factor_of_the_whole_image(degree, hidden, monkeypatch):
    monkeypatch.setattr("algorithms.parts.strategy.MANY_TO_FOLLOW", 0)
    (problem, judge), _ = whitened_frame(1, degree, hidden)
    best = algorithms.solve(problem).measure
    assert certify(judge, best).gap <= 4 * problem.tolerance
    start = Iterate(problem, best.points, 0.9 * best.weights)
    u = relaxed(start, np.sign(best.weights), 1e-9, sliding=True).without_zeros()
    dual = Iterate(judge, u.points, u.weights).dual
    assert len(u) > 0.8 * len(best)
    np.testing.assert_allclose(dual, judge.alpha * np.sign(u.weights), rtol=0, atol=2e-9)


def test_the_search_finds_a_summit_on_a_curved_ridge():
    frame = problems.get("smlm[size=1024,emitters=16000]").data.reshape(1024, 1024)
    image, options = frame[421:501, 533:613] - 0.03939, {"width": 1.39, "background": None}
    problem = problems.from_arrays("spots", image, alpha=0.5506834726, **options)
    assert algorithms.solve(problem).status == "solved"


def test_the_search_finds_a_second_summit_on_a_plateau():
    image = problems.get("smlm[size=64,emitters=62,seed=205]").data.reshape(64, 64)
    problem = problems.from_arrays("spots", image, width=1.39, alpha=0.45)
    assert algorithms.solve(problem).status == "solved"


def test_a_proof_in_slabs_finds_the_same_supremum(monkeypatch):
    problem = problems.get("smlm[size=60,emitters=50]")
    rough = Measure(problem.truth.points[1:], problem.truth.weights[1:])
    whole = certify(problem, rough)
    monkeypatch.setattr("problems.kernels.formulas.image.SLAB", 500)
    parted = certify(problem, rough)
    assert (parted.kind, parted.bound) == ("proved", pytest.approx(whole.bound, rel=1e-9))
    np.testing.assert_allclose(parted.point, whole.point, atol=1e-4)


def test_an_image_problem_survives_pickling():
    problem = problems.get("smlm")
    assert pickle.loads(pickle.dumps(problem)).objective(problem.truth) == problem.objective(
        problem.truth
    )


def test_only_images_load_the_compiler():
    code = (
        "import sys, algorithms, problems, harness.cli, harness.fitting.command; "
        "algorithms.solve(problems.from_arrays('peaks', [0, 1, 5, 1, 0, 0], width=1)); "
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_scattered_points_keep_their_distance():
    points = scatter(600, Domain([0, 0], [70, 70]), 2.0, np.random.default_rng(0))
    assert 2 <= pdist(points).min() < 2.01


@pytest.mark.parametrize("share", [0.05, 0.4])
def test_large_systems_with_held_unknowns_agree_with_numpy(share):
    generator = np.random.default_rng(0)
    rows, blocks = generator.normal(size=(180, 300)), np.tile(np.eye(3) + 0.5, (60, 1, 1))
    gram, vector = DenseGram(rows @ rows.T).plus_blocks(blocks), generator.normal(size=180)
    free, expected, shift = generator.random(180) > share, np.zeros(180), np.zeros(180)
    matrix = rows @ rows.T + np.kron(np.eye(60), blocks[0])
    expected[free] = np.linalg.solve(matrix[np.ix_(free, free)], vector[free])
    np.testing.assert_allclose(gram.times(vector), matrix @ vector)
    for solve in (gram.factor(shift, free), holding(gram.factor(shift), ~free)):
        np.testing.assert_allclose(solve(vector), expected, atol=1e-13)


def test_the_closed_gram_of_a_circle_holds_for_close_and_wrapped_pairs():
    kernel = problems.get("fourier[cutoff=300]").kernel
    points = np.array([0, 1e-12, 1e-5, 1.5e-3, 1.7e-3, 0.5, 0.5 + 1e-8, 1 - 1e-4])[:, None]
    expected = DenseColumns(kernel.jets(points), 1).gram(1.0).dense()
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    found = kernel.columns(points, True).gram(1.0).dense()
    np.testing.assert_allclose(found / scale, expected / scale, atol=1e-12)


def test_a_long_decay_is_scanned_by_bins():
    times = np.linspace(0, 1, 60_000)
    problem = problems.from_arrays("decays", np.exp(-3 * times), x=times)
    nodes = problem.domain.axes(12)
    expected = problem.kernel.values(nodes[0][:, None]) @ problem.data
    np.testing.assert_allclose(problem.kernel.scanner(nodes)(problem.data), expected, rtol=1e-5)


def test_a_scan_too_large_to_keep_is_made_anew(monkeypatch):
    problem = problems.get("poisson")
    monkeypatch.setattr("problems.kernels.base.MAX_ENTRIES", 100)
    assert algorithms.solve(problem).status == "solved"
