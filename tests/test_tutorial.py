import re
import shlex
import subprocess
import sys
from pathlib import Path

from shared import ENVIRONMENT

import harness

TUTORIAL = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text()


def test_the_tutorial_runs_from_an_empty_folder_to_a_figure(tmp_path):
    for name, code in re.findall(r"as `([\w.]+)`:\n\n```\w+\n(.*?)```", TUTORIAL, re.S):
        (tmp_path / name).write_text(code)
    for line in "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.S)).splitlines():
        words = [sys.executable, *shlex.split(line)[1:]]
        done = subprocess.run(words, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    results = harness.load(tmp_path / "study")
    assert results.runs["status"].tolist() == ["solved"] * 12
    assert results.runs["jaccard"].min() >= 0.5
    mine = results.runs[results.runs["algorithm"].str.contains("Greedy")]
    assert (mine[["search_seconds", "weights_seconds", "sliding_seconds"]] > 0).all(axis=None)
    assert results.trace(mine["run_id"].iloc[0])["maxima"].iloc[0] >= 3
    assert (tmp_path / "convergence.pdf").read_bytes().startswith(b"%PDF")
