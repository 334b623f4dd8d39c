import ast
import subprocess
import sys

import pytest
from shared import ENVIRONMENT, ROOT

import algorithms
import harness
import problems


def imported_by(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("problems", ("algorithms", "harness")), ("algorithms", ("harness", "problems.instances"))],
)
def test_imports_run_one_way(package, forbidden):
    names = set(imported_by(package))
    assert "numpy" in names
    assert not [name for name in names if name.startswith(forbidden)]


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
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in package.__all__:
        assert hasattr(package, name)
        assert f"`{name}" in manual
