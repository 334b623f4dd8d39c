"""Labels on the shared parts, from which the driver learns where the time goes."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from time import perf_counter
from typing import ParamSpec, TypeVar

PHASES = ("search", "weights", "sliding")
SECONDS: ContextVar[dict[str, float] | None] = ContextVar("seconds", default=None)

P = ParamSpec("P")
R = TypeVar("R")


def phase(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A decorator that books a function's time in the trace's column `<name>_seconds`.

    Besides search, weights and sliding, any name will do. Within a phase, others book nothing.
    """

    def label(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def timed(*args: P.args, **kwargs: P.kwargs) -> R:
            if (seconds := SECONDS.get()) is None:
                return function(*args, **kwargs)
            start, token = perf_counter(), SECONDS.set(None)
            try:
                return function(*args, **kwargs)
            finally:
                SECONDS.reset(token)
                seconds[name] = seconds.get(name, 0.0) + perf_counter() - start

        return timed

    return label
