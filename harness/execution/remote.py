"""What a Dask worker is asked to do."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from harness.execution.sandbox import Sandbox
from harness.execution.sources import numerical_versions, own_code_digest
from harness.execution.tasks import Task

R = TypeVar("R")

_LOADED_CODE = own_code_digest()
_lock = threading.Lock()
_sandboxes: dict[str, Sandbox] = {}


@dataclass(frozen=True)
class Session:
    """One command's use of a cluster, which other commands may share."""

    token: str
    threads: int
    start: str | None


def installation() -> dict[str, str]:
    """A worker that outlived an edit of diracbench has two versions of it, and matches neither."""
    code = own_code_digest()
    return {"diracbench": code if code == _LOADED_CODE else "mixed"} | numerical_versions()


def _sandbox(session: Session) -> Sandbox:
    with _lock:
        if session.token not in _sandboxes:
            _sandboxes[session.token] = Sandbox(session.threads, session.start)
        return _sandboxes[session.token]


def carry_out(function: Callable[[Sandbox, Task], R], session: Session, task: Task) -> R:
    return function(_sandbox(session), task)


def stop(session: Session) -> None:
    """The closed sandbox is kept, to refuse a task that was still on its way."""
    _sandbox(session).close()
