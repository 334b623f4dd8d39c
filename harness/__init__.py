"""The two jobs: experiments that say which method is better, and fits of a user's data."""

import importlib
from typing import TYPE_CHECKING, Any

import harness.files.shadowing  # noqa: F401 - before anything imports what may be shadowed
from harness.fitting.reading.file_problem import file
from problems.instances import CATALOGUE

if TYPE_CHECKING:
    from harness.experiments.runner import run
    from harness.fitting.from_python import FitTable, fit
    from harness.results.comparison import compare
    from harness.results.loading import Results, load

__all__ = ["FitTable", "Results", "compare", "fit", "load", "run"]

CATALOGUE.built_in["file"] = file  # its readers are here, and `problems` may not import them

_HOMES = {
    "Results": "results.loading",
    "compare": "results.comparison",
    "FitTable": "fitting.from_python",
    "fit": "fitting.from_python",
    "load": "results.loading",
    "run": "experiments.runner",
}


def __getattr__(name: str) -> Any:
    # Imported on demand: the processes that run algorithms stay small without pandas.
    if name not in _HOMES:
        raise AttributeError(f"module 'harness' has no attribute {name!r}")
    return getattr(importlib.import_module(f"harness.{_HOMES[name]}"), name)
