"""A time limit for a whole command, which also ends work that never looks at a clock."""

import contextlib
import ctypes
import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from problems.checks import require_positive

LONGEST_WAIT = 1e6  # seconds; timers refuse much more


class OutOfTime(BaseException):
    """Not an Exception, so that no library takes it for a fault of its own."""


def _raise_in(thread: int, exception: type[OutOfTime] | None) -> None:
    """None withdraws one that is pending. Unlike a signal, this works in any thread, on any system."""
    pending = None if exception is None else ctypes.py_object(exception)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), pending)


@dataclass(frozen=True)
class Deadline:
    """`end` is on the wall clock, which worker processes share."""

    end: float = math.inf

    @classmethod
    def after(cls, timeout: float | None) -> "Deadline":
        require_positive(timeout=timeout)
        return cls() if timeout is None else cls(time.time() + timeout)

    @property
    def left(self) -> float:
        return max(self.end - time.time(), 0.0)

    @contextlib.contextmanager
    def cut_off(self, share: float = 1.0) -> Iterator[None]:
        """Leave the block quietly, wherever it is, once it has used a share of the time left."""
        if self.left > LONGEST_WAIT:
            yield
            return
        thread, lock, is_inside = threading.get_ident(), threading.Lock(), True

        def expire() -> None:
            with lock:
                if is_inside:
                    _raise_in(thread, OutOfTime)

        timer = threading.Timer(share * self.left, expire)
        timer.daemon = True
        with contextlib.suppress(OutOfTime):
            try:
                timer.start()
                yield
            finally:
                with lock:
                    is_inside = False
                    _raise_in(thread, None)
                timer.cancel()
