"""What the author of a plug-in meets: timing marks, logs, pools, and other ways to start."""

import errno
import fcntl
import subprocess
import sys

import pandas as pd
import pytest
from shared import ENVIRONMENT, MISBEHAVING, without_times

import algorithms
import harness

METHODS = """
import functools, multiprocessing, os, sys, time
import joblib, numpy as np
import algorithms

@functools.cache
def compiled(shape):
    print("compiling")
    time.sleep(0.6)

def square(x):
    return x * x

class Plain:
    def work(self, problem):
        pass
    def iterate(self, problem, tol):
        self.work(problem)
        yield from algorithms.get("auto").iterate(problem, tol)

class Lazy(Plain):
    def work(self, problem):
        compiled(problem.data.shape)

class Prepared(Plain):
    def prepare(self, problem):
        self.shape = problem.data.shape
        compiled(self.shape)
    def work(self, problem):
        compiled(self.shape)

class Picky(Plain):
    def work(self, problem):
        if problem.data[0] != 0 or abs(problem.zero_objective - 52.9127) > 1e-3:
            os._exit(1)

class Pool(Plain):
    def __init__(self, start):
        self.start = start
    def work(self, problem):
        if self.start == "joblib":
            assert joblib.Parallel(2)(map(joblib.delayed(square), [2, 3])) == [4, 9]
            return
        with multiprocessing.get_context(self.start).Pool(1) as pool:
            assert pool.map(square, [2, 3]) == [4, 9]

class Shares(Plain):
    def work(self, problem):
        self.block = np.ones(5_000_000)
        with multiprocessing.get_context("fork").Pool(6):
            time.sleep(1.2)

class Raises(Plain):
    def work(self, problem):
        print("my own print")
        np.linalg.inv(np.zeros((2, 2)))  # raises

class Hangs(Plain):
    def work(self, problem):
        print("before the hang", end="")
        time.sleep(600)  # hangs

class Threads:
    def iterate(self, problem, tol):
        counts = {name: int(os.environ[name + "_NUM_THREADS"]) for name in ("OMP", "NUMBA")}
        extras = counts | {"=1+1": 5, "host": 7}
        yield algorithms.Step(algorithms.solve(problem).measure, 0.0, extras=extras)

class Flaky(Plain):
    def work(self, problem):
        assert os.path.exists(__file__ + ".mended")
"""


@pytest.fixture
def mine(tmp_path):
    (tmp_path / "my_methods.py").write_text(METHODS)
    return tmp_path / "my_methods.py"


@pytest.fixture
def run(mine, tmp_path):
    def run(*names, **options):
        methods = [f"{mine}:{name}" for name in names]
        quiet = {"out": tmp_path / "out", "report": False, "progress": False, "timeout": 60}
        return harness.run(problems=["signal"], algorithms=methods, **quiet | options)

    return run


def line_of(comment):
    return next(n for n, line in enumerate(METHODS.splitlines(), 1) if line.endswith(comment))


def test_compiling_is_off_the_clock_unless_the_warm_up_fails_which_is_marked(run):
    results = run("Lazy", "Prepared", "Picky", report=True)
    lazy, prepared, picky = results.runs.itertuples()
    assert results.runs["status"].tolist() == ["solved"] * 3
    assert (lazy.cold, prepared.cold, picky.cold) == (False, False, True)
    assert results.log(lazy.run_id).startswith("compiling\n\n[The warm-up ends")
    assert results.log(lazy.run_id).count("compiling") == 1
    assert pd.isna(lazy.prepare_seconds)
    assert prepared.prepare_seconds >= 0.6
    assert "Timed cold" in (results.folder / "index.html").read_text()


def test_pools_of_every_kind_work_and_are_marked(run):
    pools = [f"Pool[start={start}]" for start in ("fork", "spawn", "forkserver", "joblib")]
    runs = run("Plain", *pools).runs
    assert runs["status"].tolist() == ["solved"] * 5, runs["message"].tolist()
    assert runs["started_processes"].tolist() == [False, True, True, True, True]


def test_pages_that_children_share_count_once(run):
    assert run("Shares", memory=300).runs["status"].tolist() == ["solved"]


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_failure_names_its_line_and_keeps_its_log_off_the_terminal(run, capfd, start):
    results = run("Raises", "Hangs", timeout=0.2, start=start)
    raised, hung = results.runs.itertuples()
    assert f"my_methods.py, line {line_of('# raises')}" in raised.message
    assert f"my_methods.py, line {line_of('# hangs')}" in hung.message
    assert all(text in results.log(raised.run_id) for text in ("my own", "Traceback", "in inv"))
    assert all(text in results.log(hung.run_id) for text in ("before the hang", "in work"))
    assert capfd.readouterr() == ("", "")


def test_a_start_without_fork_gives_the_same_table(tmp_path):
    grid = {"problems": ["signal"], "algorithms": ["nlgcg", f"{MISBEHAVING}:Crashes"]}
    forked, spawned = (
        without_times(harness.run(**grid, start=start, out=tmp_path / start, report=False).runs)
        for start in ("fork", "spawn")
    )
    pd.testing.assert_frame_equal(forked, spawned)


def test_threads_reach_the_run_and_extras_its_trace(run):
    for threads in (None, 3):
        results = run("Threads", threads=threads)
        step = results.traces.iloc[0]
        assert step[["OMP", "NUMBA", "=1+1", "host"]].tolist() == [threads or 1] * 2 + [5, 7]
        assert results.manifest["threads"] == (threads or 1)


def test_only_failed_runs_are_retried_and_only_when_asked(run, mine):
    first = run("Plain", "Flaky").runs
    mine.with_suffix(".py.mended").touch()
    assert run("Plain", "Flaky").runs["status"].tolist() == ["solved", "error"]
    retried = run("Plain", "Flaky", retry_failed=True).runs
    assert retried["status"].tolist() == ["solved", "solved"]
    assert retried["seconds"][0] == first["seconds"][0]


def test_the_object_that_get_returns_can_be_run_and_has_the_name_of_its_file(mine, tmp_path):
    method = algorithms.get(f"{mine.rename(tmp_path / 'gotten.py')}:Plain")
    runs = harness.run(problems=["signal"], algorithms=[method], out=tmp_path / "out", report=False)
    assert runs.runs["status"].tolist() == ["solved"]
    assert type(method).__module__ == "gotten"  # which is what Numba's cache stores


@pytest.mark.parametrize("name", ["problems", "algorithms"])
def test_a_file_that_hides_a_package_is_named_in_one_line(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("raise SystemExit(9)")
    words = [sys.executable, "-m", "harness", "list"]
    done = subprocess.run(words, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"{name}.py hides" in done.stderr


def test_without_locks_the_experiment_goes_on_with_a_warning(run, monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert run("Plain").runs["status"].tolist() == ["solved"]
    assert "cannot be locked" in capsys.readouterr().err
