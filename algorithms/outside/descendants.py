"""The processes that a solver has started, and their CPU time."""

import contextlib
import os
import sys
import time
from typing import Any

LISTING_SHARE = 0.02  # of the time, at most, goes to listing processes


def descendants_of(pid: int) -> list[Any]:
    import psutil

    with contextlib.suppress(psutil.Error):
        return list(psutil.Process(pid).children(recursive=True))
    return []


def kill(processes: list[Any]) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def has_children() -> bool:
    if not hasattr(os, "waitid"):  # macOS before Python 3.13
        return bool(descendants_of(os.getpid()))
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _seconds_of(process: Any, ended: bool = False) -> float:
    """Its own, or those of the children that it has waited for."""
    import psutil

    with contextlib.suppress(psutil.Error, OSError):
        if sys.platform == "linux" and not ended:  # cheaper, and not in steps of 10 ms
            return time.clock_gettime(~process.pid << 3 | 2)
        return float(sum(process.cpu_times()[2:4] if ended else process.cpu_times()[:2]))
    return 0.0


class ChildTime:
    """The CPU seconds, from now on, of a child and all below it; or else of all children."""

    def __init__(self, child: int | None = None) -> None:
        self._child, self._due, self._reaped = child, 0.0, 0.0
        self._members: list[Any] = []
        self._start = self._most = self._total(afresh=True)

    def _list(self) -> None:
        import psutil

        start, self._members = time.perf_counter(), descendants_of(self._child or os.getpid())
        with contextlib.suppress(psutil.Error):
            self._members += [psutil.Process(self._child)] if self._child else []
        self._reaped = sum(_seconds_of(member, ended=True) for member in self._members)
        self._due = start + (time.perf_counter() - start) / LISTING_SHARE

    def _total(self, afresh: bool) -> float:
        import resource

        ended = 0.0 if self._child else sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        if not (self._child or has_children()):
            return ended
        if afresh or not self._members or time.perf_counter() > self._due:
            self._list()
        return ended + self._reaped + sum(map(_seconds_of, self._members))

    def seconds(self, afresh: bool = False) -> float:
        """Unless `afresh`, a process that has only just begun may be missed until the next time."""
        self._most = max(self._most, self._total(afresh))
        return self._most - self._start
