"""A damaged folder gives the right page or names the file. It never gives a wrong page."""

import json
import shutil

import pytest

import harness

EXPERIMENT = ("--problems", "deconvolution", "--algorithms", "auto", "pdap", "--out", "o")
DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "cut in a line": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "cut at a line": lambda path: path.write_bytes(
        path.read_bytes().rstrip()[:-1].rpartition(b"\n")[0] + b"\n"
    ),
    "overwritten": lambda path: path.write_bytes(b"\xff\x00" * (path.stat().st_size // 2) + b"\n"),
    "of another kind": lambda path: path.write_text('{"objective": [1]}\n'),
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    harness.run(problems="deconvolution", algorithms=["auto", "pdap"], out=folder, progress=False)
    return folder


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "o", ignore=shutil.ignore_patterns("index.html"))


@pytest.mark.parametrize("how", DAMAGE)
def test_runs_csv_is_rebuilt_from_the_records(whole, folder, how):
    DAMAGE[how](folder / "runs.csv")
    assert harness.load(folder).runs.equals(harness.load(whole).runs)


def test_the_rebuilt_page_is_the_same(command, whole, folder):
    DAMAGE["cut at a line"](folder / "runs.csv")
    assert command("report", "o")[0] == 0
    assert (folder / "index.html").read_text() == (whole / "index.html").read_text()


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("records", [True, False])
@pytest.mark.parametrize("pattern", ["traces/*", "references/*", "manifest.json"])
def test_what_cannot_be_rebuilt_is_named(command, folder, pattern, records, how):
    if not records:
        shutil.rmtree(folder / "records")
    DAMAGE[how](path := next(folder.glob(pattern)))
    status, _, errors = command("report", "o")
    assert (status, errors.count("\n"), path.name in errors) == (2, 1, True)
    assert not (folder / "index.html").exists()


def test_runs_csv_is_named_where_the_records_are_gone_too(command, folder):
    shutil.rmtree(folder / "records")
    DAMAGE["cut at a line"](folder / "runs.csv")
    for arguments in (("report", "o"), ("compare", "o", "o")):
        status, _, errors = command(*arguments)
        assert (status, "runs.csv is damaged" in errors) == (2, True)


@pytest.mark.parametrize("key", ["experiment", "versions", "complete"])
def test_a_manifest_that_lacks_a_key_is_named(command, folder, key):
    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest[key]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert f"manifest.json is damaged (it has no {key})" in command("report", "o")[2]


def test_a_lost_portrait_is_said_and_running_again_mends_the_folder(command, folder):
    shutil.rmtree(folder / "portraits")
    assert command("report", "o")[0] == 0
    assert "is missing or damaged" in (folder / "index.html").read_text()
    shutil.rmtree(folder / "traces")
    assert command("run", *EXPERIMENT)[0] == 0
    assert "The optimal dual variable" in (folder / "index.html").read_text()
