"""What is asked of a supervised process, and what comes of it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from harness.execution.journal import Journal, Steps

MAX_WARM_UP_SECONDS = 30.0
STARTS = ("fork", "spawn")
# Elsewhere, as on macOS, a process that has used BLAS may crash in a fork.
DEFAULT_START = "fork" if sys.platform == "linux" else "spawn"


@dataclass(frozen=True)
class Job:
    """Call `function(argument, journal)` within `seconds` and `memory` megabytes.

    Once it starts its journal, `seconds_after_start` count from then instead. A warm-up has as
    long, up to MAX_WARM_UP_SECONDS.
    """

    function: Callable[[Any, Journal], Any]
    argument: Any
    seconds: float
    seconds_after_start: float | None = None
    memory: float | None = None


@dataclass(frozen=True)
class Outcome:
    """The function's value, or else the `failure` with its cause."""

    value: Any
    failure: Literal["error", "timeout"] | None
    cause: str
    steps: Steps
    seconds: float = 0.0
    peak_memory: float = 0.0
    log: str = ""
    was_warming_up: bool = False
