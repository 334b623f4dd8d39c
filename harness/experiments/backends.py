"""What carries out tasks, and the local way: joblib's threads, each driving a supervisor."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from joblib import Parallel, delayed

from harness.execution.sandbox import Sandbox
from harness.execution.tasks import Task

BACKENDS = ("local", "dask")

R = TypeVar("R")


class Backend(Protocol):
    jobs: int

    def map(
        self,
        function: Callable[[Sandbox, Task], R],
        tasks: Iterable[Task],
        lost: Callable[[Task, str], R],
    ) -> Iterator[tuple[R, str | None]]:
        """Records as they end, each with its worker. `lost` makes one that no worker returns."""

    def close(self) -> None: ...


class LocalBackend(contextlib.ExitStack):
    def __init__(self, sandbox: Sandbox, jobs: int) -> None:
        super().__init__()
        self._sandbox, self.jobs = sandbox, jobs

    def map(
        self,
        function: Callable[[Sandbox, Task], R],
        tasks: Iterable[Task],
        lost: Callable[[Task, str], R],
    ) -> Iterator[tuple[R, str | None]]:
        parallel = Parallel(self.jobs, "threading", return_as="generator_unordered", batch_size=1)
        records: Iterator[R] = parallel(delayed(function)(self._sandbox, task) for task in tasks)
        self.callback(_abandon, records)
        return ((record, None) for record in records)


def _abandon(records: Any) -> None:
    """Stop handing out tasks; joblib would warn of the results that nobody reads."""
    with warnings.catch_warnings(action="ignore"):
        records.close()
