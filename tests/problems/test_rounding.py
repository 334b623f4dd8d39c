"""A certificate covers its own rounding, and claims nothing below it."""

from fractions import Fraction

import numpy as np
import pytest

import algorithms
import harness
import problems
from algorithms import Step
from problems import Measure, certify


@pytest.mark.parametrize("specification", ["heat", "signal", "deconvolution[scale=1e6]", "robust"])
@pytest.mark.parametrize("share", [1e-17, 1e-30])
def test_a_tolerance_under_rounding_is_not_certified_and_says_so(specification, share):
    problem = problems.get(specification)

    class Claims:
        def iterate(self, problem, tol):
            yield Step(algorithms.reference(problem).measure, gap=0.0)

    for method in ("auto", Claims()):
        result = algorithms.solve(problem, method, share * problem.zero_objective)
        assert result.status == "stalled"
        assert "under the rounding floor" in result.message
        assert result.gap >= result.certificate.rounding > 0


def test_the_rounding_floor_is_named_in_the_row(tmp_path):
    options = {"tol": 1e-18, "out": tmp_path, "report": False, "progress": False}
    (row,) = harness.run(problems="heat", algorithms="auto", **options).runs.itertuples()
    assert (row.status, "rounding floor" in row.message) == ("stalled", True)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision here")
@pytest.mark.parametrize("seed", range(8))
def test_the_gap_covers_its_rounding_as_extended_precision_shows(seed):
    problem = problems.get(f"heat-random[seed={seed}]")
    result = algorithms.reference(problem)
    points, weights = (
        a.astype(np.longdouble) for a in (result.measure.points, result.measure.weights)
    )
    columns = problem.kernel.values(points)
    dual = columns @ (problem.data - weights @ columns)
    shrink = min(1, problem.alpha / np.abs(dual).max())
    assert result.gap >= problem.alpha * np.abs(weights).sum() - shrink * dual @ weights


def narrow_band(cycles, seed):
    """Two lines in 2,000 samples, far from zero frequency, with phases from exact arithmetic."""
    generator = np.random.default_rng(seed)
    x = np.sort(np.append(generator.uniform(0, 1000, 1998), [0, 1000]))
    lines = (cycles + generator.uniform([20, 120], [80, 180])) / 1000
    turns = [[float(Fraction(f) * Fraction(t) % 1) for t in x] for f in lines]
    y = [2, 1] @ np.cos(2 * np.pi * np.array(turns)) + generator.normal(0, 0.3, 2000)
    band = (cycles / 1000, (cycles + 200) / 1000)
    return problems.from_arrays("sinusoids", y, x=x, range=band), lines


@pytest.mark.parametrize("cycles", [3e6, 1e8, 1e10])
@pytest.mark.parametrize("seed", range(4))
def test_lines_at_high_frequencies_are_proved(cycles, seed):
    problem, lines = narrow_band(cycles, seed)
    result = algorithms.solve(problem)
    assert (result.status, result.certificate.kind) == ("solved", "proved")
    found = problems.components(problem, result.measure).columns["frequency"]
    np.testing.assert_allclose(found[:2], lines, atol=5e-5, rtol=0)
    rough = Measure(result.measure.points, 0.9 * result.measure.weights)
    certificate = certify(problem, rough)
    direct = problem.kernel.values(certificate.point[None]) @ problem.residual(rough)
    assert certificate.bound == pytest.approx(direct[0], rel=1e-9)
    assert certificate.bound >= direct[0] * (1 - 1e-13)


def test_the_proof_does_not_rest_on_the_transforms_last_digits():
    problem, _ = narrow_band(100, 0)
    optimum, sinusoid = algorithms.solve(problem).measure, problem.kernel.kernel
    exact, transform = certify(problem, optimum), sinusoid._transform
    sinusoid._transform = lambda *arguments, **options: (
        transform(*arguments, **options) * (1 - 1e-8)
    )
    assert certify(problem, optimum).bound == pytest.approx(exact.bound, rel=1e-12)
