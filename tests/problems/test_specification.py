import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algorithms
import problems
from problems import Domain, InputError, Measure, Problem
from problems.specification import Specification, parse, parse_sweep

values = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(allow_nan=False), st.text())


@given(st.dictionaries(st.from_regex(r"[a-z_]{1,5}", fullmatch=True), values, max_size=4))
def test_a_specification_survives_its_own_text(parameters):
    specification = Specification("name", parameters)
    assert parse(str(specification)) == specification


def test_spelling_and_order_do_not_change_the_text():
    assert str(parse(" heat[ t=2.5e-2, alpha=1.0 ]")) == str(parse("heat[alpha=1,t=0.025]"))


def test_ranges_and_alternatives_span_a_grid():
    sweep = parse_sweep("a[seed=0..1|7,alpha=0.1|0.01]")
    expected = {f"a[alpha={alpha},seed={seed}]" for alpha in (0.1, 0.01) for seed in (0, 1, 7)}
    assert set(map(str, sweep)) == expected
    assert sweep.size == 6
    assert parse_sweep(f"a[seed=1..{10**30}]").size == 10**30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("haet", "did you mean 'heat'"),
        ("heat[alhpa=1]", "did you mean 'alpha'"),
        ("heat[alpha=0]", "alpha must be a finite number above 0"),
        ("heat[alpha=inf]", "alpha must be a finite"),
        ("heat[t=nan]", "t must not be NaN"),
        ("heat[alpha=big]", "alpha must be a number"),
        ("heat[sensors=2.5]", "sensors must be a whole number"),
        ("heat[alpha=1", "cannot read"),
        ("heat[alpha]", "expected key=value"),
        ("heat[alpha=]", "has no value"),
        ("heat[t=1,t=2]", "given twice"),
        ("heat[alpha=1|2]", "stands for 2 cases"),
        ("smlm[seed=3..1]", "is empty"),
        ("smlm[seed=-1]", "seed must be"),
        ("smlm[size=100000]", "too large: it needs 894.1 GiB"),
        ("heat[t=1e-12]", "too large"),
        ("heat-random[sources=500]", "cannot place 500 sources"),
        ("deconvolution[layout=pear]", "did you mean 'pair'"),
        ("nowhere.py:Thing", "there is no file"),
        ("json:nothing", "unknown name in json"),
        ("builtins:dict", "not a Problem"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        problems.get(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pdap[search=screen]", "did you mean 'screened'"),
        ("lpdap[radius=-1]", "radius must be"),
        ("nlgcg[merge_every=0]", "merge_every must be"),
        ("auto[start=3]", "start must be a Measure"),
        ("builtins:dict", "has no iterate"),
    ],
)
def test_a_bad_algorithm_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        algorithms.get(text)


def bumps(points):
    return np.exp(-50 * (points - np.linspace(0, 1, 5)) ** 2)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Problem(bumps, [(0, 1)], [1, 2, np.nan, 4, 5], 1), "entry 2 is nan"),
        (lambda: Problem(bumps, [(0, 1)], [1, 2], 1), "gives 5 values but data has 2"),
        (lambda: Problem(bumps, [(0, 1)], np.ones(5) * 1j, 1), "real"),
        (lambda: Problem(bumps, [(1, 0)], np.ones(5), 1), "empty"),
        (lambda: Problem(lambda x: bumps(x).T, [(0, 1)], np.ones(5), 1), r"values \(n, m\)"),
        (lambda: Domain([0, 0], [1, 1], [True]), "periodic"),
        (lambda: Measure([[0.0], [1.0]], [1.0]), "shape"),
    ],
)
def test_bad_parts_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
