"""The time that this process has spent compiling, which no time limit counts."""

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass
class _Stopwatch:
    """It runs while any function is being compiled; one that it calls is compiled meanwhile."""

    depth: int = 0
    since: float = 0.0
    total: float = 0.0
    on_first: Callable[[], None] | None = None

    def on_start(self, event: Any) -> None:
        if not self.depth:
            self.since = time.time()
        self.depth += 1
        notice, self.on_first = self.on_first, None
        if notice:
            notice()

    def on_end(self, event: Any) -> None:
        if self.depth == 1:
            self.total, self.since = self.total + time.time() - self.since, time.time()
        self.depth -= 1


_STOPWATCH = _Stopwatch()


def seconds() -> float:
    return _STOPWATCH.total + (time.time() - _STOPWATCH.since if _STOPWATCH.depth else 0.0)


@functools.cache
def watch() -> None:
    """Numba is slow to import, so only work on an image calls this."""
    from numba.core import event

    members = {"on_start": _STOPWATCH.on_start, "on_end": _STOPWATCH.on_end}
    event.register("numba:compile", type("Listener", (event.Listener,), members)())


def tell(notice: Callable[[], None]) -> None:
    """Have it called once, if anything is compiled."""
    _STOPWATCH.on_first = notice
