"""A time limit for a whole command, which also ends work that never looks at a clock."""

import contextlib
import ctypes
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from harness.fitting import compilation
from problems.checks import require_positive

SHORTEST_WAIT, LONGEST_WAIT = 0.01, 1e6  # seconds; timers refuse much more

T = TypeVar("T")


class OutOfTime(BaseException):
    """Not an Exception, so that no library takes it for a fault of its own."""


@dataclass(frozen=True)
class Deadline:
    """`end` is on the wall clock, which worker processes share. Compiling moves it on."""

    end: float = math.inf
    compiled_before: float = field(default_factory=compilation.seconds)

    def __reduce__(self) -> tuple[type["Deadline"], tuple[float]]:
        return Deadline, (self.end + compilation.seconds() - self.compiled_before,)

    @classmethod
    def after(cls, timeout: float | None) -> "Deadline":
        require_positive(timeout=timeout)
        return cls() if timeout is None else cls(time.time() + timeout)

    @property
    def left(self) -> float:
        return max(self.end + compilation.seconds() - self.compiled_before - time.time(), 0.0)

    def allow(self, work: Callable[[], T], share: float = 1.0) -> T | None:
        """The work's result; or None, once it has used a share of the time left, wherever it is."""
        if self.left > LONGEST_WAIT:
            return work()
        thread, lock, state = threading.get_ident(), threading.Lock(), "running"
        spared, is_done = (1 - share) * self.left, threading.Event()

        def expire() -> None:
            nonlocal state
            while (rest := self.left - spared) > 0:
                if is_done.wait(max(rest, SHORTEST_WAIT)):
                    return
            with lock:
                if state == "running":
                    state = "expired"
                    # Unlike a signal, this reaches any thread, on any system.
                    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    interrupt(ctypes.c_ulong(thread), ctypes.py_object(OutOfTime))

        timer, result = threading.Thread(target=expire, daemon=True), None
        with contextlib.suppress(OutOfTime):
            try:
                if self.left:
                    timer.start()
                    result = work()
            finally:
                with lock:
                    is_pending, state = state == "expired", "done"
                is_done.set()
                if is_pending:  # if it has not arrived yet, it must do so here
                    time.sleep(0.001)
        return result
