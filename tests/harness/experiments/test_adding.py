"""Methods that join a suite, and repeats that are left out."""

import pytest
from shared import MISBEHAVING

import algorithms
import harness
from problems import InputError

SUITE = 'problems = ["deconvolution", "laplace"]\nalgorithms = ["pdap", "sfw"]\ntimeout = 30\n'
MINE = "import algorithms\nMine = algorithms.get('auto')\n"


@pytest.fixture
def suite(tmp_path):
    (tmp_path / "suites").mkdir()
    (tmp_path / "suites" / "small.toml").write_text(SUITE)
    (tmp_path / "mine.py").write_text(MINE)
    return "run", "suites/small.toml", "--no-report"


def test_an_added_method_runs_alone_and_on_the_folders_terms(command, suite):
    command(*suite, "--timeout", 20, "--repeats", 2, "--memory", "2G")
    before = harness.load("reports/small").runs
    status, _, errors = command(*suite, "--add", "mine.py:Mine")
    assert status == 0
    assert "keeping the folder's --timeout 20.0 --repeats 2 --memory 2048.0" in errors
    assert "8 runs reused, 4 to run" in errors
    results = harness.load("reports/small")
    assert set(before["seconds"]) < set(results.runs["seconds"])
    assert results.manifest["experiment"]["added"] == ["mine.py:Mine"]

    words = results.manifest["command"].split()[3:]
    assert "12 runs reused, 0 to run" in command(*words, "--no-report")[2]
    assert "6 runs reused, 0 to run" in command(*suite, "--add", "mine.py:Mine", "--repeats", 1)[2]


def test_an_edit_of_the_suite_is_not_overruled_by_the_folder(command, suite, tmp_path):
    command(*suite)
    (tmp_path / "suites" / "small.toml").write_text(SUITE.replace("30", "40"))
    assert "keeping" not in command(*suite, "--add", "pdap")[2]
    design = harness.load("reports/small").manifest["experiment"]
    assert (design["timeout"], design["algorithms"]) == (40, ["pdap", "sfw"])


def test_an_added_method_cannot_take_the_place_of_another(tmp_path):
    with pytest.raises(InputError, match="two different methods have the label 'pdap'"):
        harness.run(add={"pdap": algorithms.get("auto")}, out=tmp_path)


def test_a_timeout_is_timed_once_on_request(command, tmp_path):
    methods = ("--algorithms", "auto", f"{MISBEHAVING}:NeverEnds", "--max-iterations", 10**8)
    line = ("run", "--problems", "deconvolution", *methods, "--timeout", 0.3, "--repeats", 3)
    line += ("--out", "o", "--no-report")
    command(*line, "--no-repeat-timeouts")
    once = ["solved"] * 3 + ["timeout"]
    assert harness.load("o").runs["status"].tolist() == once
    assert "4 runs reused, 0 to run" in command(*line, "--no-repeat-timeouts")[2]
    (tmp_path / "o" / "runs.csv").unlink()
    assert harness.load("o").runs["status"].tolist() == once
    assert "4 runs reused, 2 to run" in command(*line)[2]
    assert harness.load("o").runs["status"].tolist() == [*once, "timeout", "timeout"]
