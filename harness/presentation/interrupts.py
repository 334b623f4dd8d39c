"""Ctrl-C and SIGTERM end a command alike, wherever they fall."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

AGAIN_AFTER_SECONDS = 0.01


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Python prints and drops what is raised in a finaliser, so such an interrupt is sent again."""
    report = sys.unraisablehook

    def send_again(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):  # later, or it would fall in here
            threading.Timer(AGAIN_AFTER_SECONDS, _thread.interrupt_main, [signal.SIGTERM]).start()
        else:
            report(dropped)

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = send_again
    try:
        yield
    finally:
        sys.unraisablehook = report
        signal.signal(signal.SIGTERM, previous)
