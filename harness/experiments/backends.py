"""Where joblib sends the tasks: to threads that each drive a supervisor, or to Dask workers."""

import contextlib
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

from harness.execution.sandbox import Sandbox
from harness.execution.tasks import Task
from problems import InputError

BACKENDS = ("local", "dask")
CONNECT_SECONDS, WORKER_SECONDS = 10, 60

R = TypeVar("R")


@contextlib.contextmanager
def _dask_client(scheduler: str | None, jobs: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError as error:
        raise InputError("the dask back end needs the extra: pip install '.[dask]'") from error
    with contextlib.ExitStack() as stack:
        # Runs get processes of their own anyway, so local workers can be threads.
        cluster = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=jobs,
                threads_per_worker=1,
                processes=False,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(cluster, timeout=CONNECT_SECONDS))
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot use the Dask scheduler at {scheduler}: {error}") from error
        yield client


class Backend(contextlib.ExitStack):
    """Within its `with` block, `map` carries out tasks and yields their records as they end."""

    def __init__(self, name: str, scheduler: str | None, jobs: int) -> None:
        super().__init__()
        self.name, self.jobs, self._scheduler = name, jobs, scheduler
        self.sandbox = Sandbox()
        self.callback(self.sandbox.close)

    def connect(self) -> None:
        if self.name == "dask":
            client = self.enter_context(_dask_client(self._scheduler, self.jobs))
            self.jobs = sum(client.nthreads().values())
        self.enter_context(parallel_config(backend="dask" if self.name == "dask" else "threading"))

    def map(self, function: Callable[[Sandbox, Task], R], tasks: Iterable[Task]) -> Iterator[R]:
        # With n_jobs=1 joblib would work in this process, and not on the cluster's one worker.
        jobs = max(self.jobs, 2) if self.name == "dask" else self.jobs
        parallel = Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
        records: Iterator[R] = parallel(delayed(function)(self.sandbox, task) for task in tasks)
        self.callback(_abandon, records)
        return records


def _abandon(records: Any) -> None:
    """Stop handing out tasks; joblib would warn of the results that nobody reads."""
    with warnings.catch_warnings(action="ignore"):
        records.close()
