import contextlib
import json
import shutil
import subprocess

import pandas as pd
import psutil
import pytest
from shared import EXAMPLES, MISBEHAVING, is_gone, start, wait_until, without_times

import harness
from harness.execution.entries import EntryMaker
from harness.execution.sandbox import Sandbox
from harness.execution.sources import own_code_digest
from harness.execution.tasks import Task, run_record
from harness.execution.trial import Trial
from harness.results.records import Limits
from problems import InputError
from problems.specification import parse

pytest.importorskip("distributed", reason="the dask extra is not installed")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback only."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    contact, processes = tmp_path / "scheduler.json", []
    try:
        processes.append(
            start(
                *local,
                "--port",
                0,
                "--scheduler-file",
                contact,
                module="distributed.cli.dask_scheduler",
                **options,
            )
        )
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            processes.append(
                start(
                    address,
                    *local,
                    "--nthreads",
                    1,
                    "--no-nanny",
                    module="distributed.cli.dask_worker",
                    **options,
                )
            )
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_table(command, cluster, tmp_path):
    address, workers = cluster
    methods = ("auto", f"{MISBEHAVING}:Crashes", f"{MISBEHAVING}:Lies")
    grid = ("run", "--problems", "robust[seed=0..11]", "--algorithms", *methods, "--no-report")
    with start(
        *grid, "--backend", "dask", "--scheduler", address, "--out", tmp_path / "far"
    ) as process:
        victim = psutil.Process(workers[0].pid)
        wait_until(
            lambda: len(list(tmp_path.glob("far/records/*.json"))) >= 4 and victim.children()
        )
        orphans = victim.children(recursive=True)
        victim.kill()
        assert process.poll() is None
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1, errors
    assert all(map(is_gone, orphans))
    command(*grid, "--out", "near")
    pd.testing.assert_frame_equal(*(without_times(harness.load(f).runs) for f in ("far", "near")))


def test_without_a_scheduler_a_local_cluster_is_started(tmp_path):
    arguments = ("--problems", "heat", "--algorithms", "auto", "--no-report", "--out", tmp_path)
    with start("run", *arguments, "--backend", "dask") as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert harness.load(tmp_path).runs["status"].tolist() == ["solved"]


def test_a_worker_needs_none_of_the_users_files_but_the_same_diracbench(tmp_path):
    home = shutil.copytree(EXAMPLES, tmp_path / "home")
    (home / "mine.py").write_text("from exchange import Exchange\n")
    problem = EntryMaker("problem", home).from_specification(
        parse("file[path=data/decays.csv,model=decays]")
    )
    algorithm = EntryMaker("algorithm", home).from_specification(parse("mine.py:Exchange"))
    parcel = {path: path.read_bytes() for path in problem.files + algorithm.files}
    shutil.rmtree(home)
    trial = Trial(problem, algorithm, 0, Limits(1e-5, 200, 30, None), pictures=False)
    with contextlib.closing(Sandbox()) as sandbox:
        row = run_record(sandbox, Task("key", "", trial, parcel, own_code_digest())).row
        assert (row.status, row.message) == ("solved", "")
        with pytest.raises(InputError, match="another version"):
            run_record(sandbox, Task("key", "", trial, parcel, "other code"))
