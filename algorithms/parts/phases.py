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
    """Book a function's time under `name`. Within another phase, the time stays with that one."""

    def label(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def timed(*args: P.args, **kwargs: P.kwargs) -> R:
            seconds, start = SECONDS.get(), perf_counter()
            if seconds is None:
                return function(*args, **kwargs)
            token = SECONDS.set(None)
            try:
                return function(*args, **kwargs)
            finally:
                SECONDS.reset(token)
                seconds[name] += perf_counter() - start

        return timed

    return label
