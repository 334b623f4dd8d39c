from math import inf, isnan

import numpy as np
import pandas as pd
import pytest

from harness.results.standings import standings


def test_a_case_worked_by_hand():
    times = pd.DataFrame({"slow": [0.007, 0.031, 1], "fast": [0.001, 0.007, inf], "no": [inf] * 3})
    fast, slow, no = standings(times)
    assert [(row.algorithm, row.place, row.reached) for row in (fast, slow, no)] == [
        ("fast", 1, 2),
        ("slow", 2, 3),
        ("no", 3, 0),
    ]
    assert (fast.mean_place, fast.fastest_on, slow.fastest_on) == (1.5, 2, 1)
    assert fast.mean_seconds == pytest.approx(0.003)  # (2 8)^(1/2) - 1 ms
    assert (slow.times_the_first, slow.shared) == (pytest.approx(5), 2)
    assert isnan(no.mean_seconds)
    assert isnan(no.times_the_first)


def test_a_solution_of_unknown_time_is_ahead_of_a_failure_and_has_no_time():
    times = pd.DataFrame({"never": [inf], "late": [inf]})
    first, second = standings(times, pd.DataFrame({"never": [False], "late": [True]}))
    assert (first.algorithm, second.place, isnan(first.mean_seconds)) == ("late", 2, True)


@pytest.mark.parametrize(("problems", "has_interval"), [(2, False), (7, False), (8, True)])
def test_few_problems_give_no_interval(problems, has_interval):
    (row,) = standings(pd.DataFrame({"one": np.linspace(1, 2, problems)}))
    assert (row.mean_seconds_low < row.mean_seconds < row.mean_seconds_high) == has_interval
