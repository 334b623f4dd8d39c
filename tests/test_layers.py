import ast
import subprocess
import sys

import pytest
from shared import ENVIRONMENT, ROOT

import algorithms
import harness
import problems

BENCHMARKING = ("harness.experiments", "harness.execution", "harness.reporting", "harness.results")


def imported_by(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("problems", ("algorithms", "harness")),
        ("algorithms", ("harness", "problems.instances", "problems.measured")),
        ("algorithms/parts", ("algorithms.rivals", "algorithms.running", "algorithms.auto")),
        ("algorithms/outside", ("algorithms.rivals", "algorithms.running", "algorithms.parts")),
        ("harness/fitting", BENCHMARKING),
        ("harness/experiments", ("harness.fitting",)),
        ("harness/execution", ("harness.fitting", "harness.experiments", "harness.reporting")),
        ("harness/reporting", ("harness.fitting", "harness.experiments", "harness.execution")),
        ("harness/results", ("harness.fitting", *BENCHMARKING[:3])),
        ("harness/presentation", ("harness.fitting", *BENCHMARKING)),
        ("harness/files", ("harness.fitting", "harness.presentation", *BENCHMARKING)),
    ],
)
def test_imports_run_one_way(package, forbidden):
    names = set(imported_by(package))
    assert names & {"numpy", "problems"}
    assert not [name for name in names if name.startswith(forbidden)]


def test_only_the_command_line_is_at_the_top_of_the_harness():
    assert {path.stem for path in (ROOT / "harness").glob("*.py")} == {
        "__init__",
        "__main__",
        "cli",
    }


def test_the_guide_for_contributors_names_every_package():
    guide = (ROOT / "docs" / "contributing.md").read_text()
    for top in ("problems", "algorithms", "harness"):
        for package in (ROOT / top).rglob("__init__.py"):
            assert f"{package.parent.name}/" in guide


def test_the_core_needs_only_numpy_and_scipy():
    blocked = "pandas matplotlib seaborn joblib jinja2 finufft psutil tqdm harness"
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({blocked.split()}));"
        "import algorithms, problems;"
        "print(algorithms.solve(problems.get('heat')).status)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT) == b"solved\n"


@pytest.mark.parametrize("package", [problems, algorithms, harness])
def test_public_names_exist_and_are_documented(package):
    assert (
        f"::: {package.__name__}"
        in (ROOT / "docs/reference" / f"{package.__name__}.md").read_text()
    )
    for name in package.__all__:
        documentation = getattr(package, name).__doc__
        assert documentation and not documentation.startswith(f"{name}("), name
