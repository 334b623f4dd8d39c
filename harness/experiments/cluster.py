"""The Dask back end. Each task goes to one idle worker whose installation has been checked."""

import asyncio
import collections
import contextlib
import logging
import queue
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass
from typing import Any, TypeVar

from harness.execution import remote
from harness.execution.sandbox import Sandbox
from harness.execution.tasks import Task
from harness.presentation.terminal import printable
from problems import InputError

CONNECT_SECONDS, WORKER_SECONDS, POLL_SECONDS = 10, 60, 0.25
MAX_DEATHS = 4

R = TypeVar("R")


@dataclass
class _Assignment:
    task: Task
    worker: str = ""
    deaths: int = 0


class _Submission:
    """A task on the cluster, and the wait for its record.

    That wait runs on the client's loop, until `settle` ends it. Dask waits without end for a record
    that died with its worker, and a wait that is given a time limit holds up all other workers.
    """

    def __init__(self, client: Any, future: Any) -> None:
        self.future = future
        self.delivery: Future[Any] = asyncio.run_coroutine_threadsafe(
            client.gather(future, asynchronous=True), client.loop.asyncio_loop
        )

    def settle(self) -> tuple[Any, BaseException | None]:
        """The record or the task's error; neither, if its worker left first."""
        has_ended, status = self.delivery.done(), self.future.status
        record, error = None, None
        if status == "error":
            error = self.future.exception()
        elif has_ended and status != "cancelled":
            record = self.delivery.result()
        self.future.cancel()
        return record, error


def _difference(theirs: object) -> str:
    """What keeps the process that gave this answer from making the same runs as this one."""
    if not isinstance(theirs, dict):
        return f"cannot import diracbench ({theirs}); install it there"
    for name, ours in remote.installation().items():
        other = theirs.get(name, "none")
        parts = 2 if name == "python" else None
        if other.split(".")[:parts] != ours.split(".")[:parts]:
            if name == "diracbench":
                return "has another version of diracbench; install this one there and restart it"
            return f"has {name} {other}, but this machine has {ours}"
    return ""


class DaskBackend(contextlib.ExitStack):
    def __init__(self, scheduler: str | None, jobs: int, threads: int, start: str | None) -> None:
        super().__init__()
        self._scheduler, self._session = scheduler, remote.Session(uuid.uuid4().hex, threads, start)
        self._faults: dict[str, str] = {}
        self._running: dict[_Submission, _Assignment] = {}
        with contextlib.ExitStack() as undo:
            undo.callback(self.close)
            self._connect(jobs)
            self.jobs = sum(self._check_cluster().values())
            undo.pop_all()

    def _connect(self, jobs: int) -> None:
        try:
            from distributed import Client, LocalCluster
            from distributed.comm.addressing import get_address_host_port
        except ImportError as error:
            raise InputError("the dask back end needs the extra: pip install '.[dask]'") from error
        # Whatever Dask would log or warn of is told in one line here.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            self.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        self.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        # Runs get processes of their own anyway, so local workers can be threads.
        cluster = self._scheduler or self.enter_context(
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
            if self._scheduler:  # a client with a malformed address hangs in its own clean-up
                get_address_host_port(self._scheduler)
            self._client: Any = Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot use the Dask scheduler at {self._scheduler}: {error}"
            ) from error
        self.callback(self._disconnect)

    def _disconnect(self) -> None:
        with contextlib.suppress(InputError), self._talking():
            self._client.cancel([submission.future for submission in self._running])
            self._client.run(
                remote.stop, self._session, on_error="ignore", callback_timeout=CONNECT_SECONDS
            )
        with contextlib.suppress(OSError, CancelledError):
            self._client.close(timeout=2)

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        lost = InputError(
            f"lost the Dask scheduler at {self._scheduler}; the runs that had ended are kept, "
            "and the same command resumes"
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise lost from error
            raise

    def _check_cluster(self) -> dict[str, int]:
        with self._talking():
            try:
                answer = self._client.run_on_scheduler(remote.installation)
            except (ImportError, AttributeError) as error:
                answer = error
        if fault := _difference(answer):
            raise InputError(f"the Dask scheduler at {self._scheduler} {fault}")
        return self._workers(is_first=True)

    def _workers(self, is_first: bool = False) -> dict[str, int]:
        """The threads of each fit worker. With none of them, it waits for one to join."""
        deadline = time.monotonic() + WORKER_SECONDS
        while True:
            with self._talking():
                threads = self._client.nthreads(callback_timeout=WORKER_SECONDS)
                self._faults = {name: self._faults[name] for name in threads & self._faults.keys()}
                for worker in threads.keys() - self._faults.keys():
                    self._check_worker(worker, is_first)
            fit = {name: count for name, count in threads.items() if self._faults.get(name) == ""}
            if fit or self._running:
                return fit
            if time.monotonic() > deadline:
                raise InputError(
                    f"the Dask scheduler at {self._scheduler} has had no fit worker for "
                    f"{WORKER_SECONDS} s; the same command resumes once it has"
                )
            time.sleep(POLL_SECONDS)

    def _check_worker(self, worker: str, is_first: bool) -> None:
        answers = self._client.run(remote.installation, workers=[worker], on_error="return")
        if isinstance(answer := answers.get(worker, OSError()), OSError):  # it has just left
            return
        self._faults[worker] = fault = _difference(answer)
        if fault and is_first:
            raise InputError(f"the Dask worker at {worker} {fault}")
        if fault:
            note = f"warning: the Dask worker at {worker} gets no runs: it {fault}"
            print(printable(note), file=sys.stderr)

    def _idle_worker(self, workers: dict[str, int], alone: bool) -> str | None:
        """A task that has lost a worker runs `alone`, so that no other shares its blame."""
        load: collections.Counter[str] = collections.Counter()
        for other in self._running.values():
            load[other.worker] += workers.get(other.worker, 1) if other.deaths else 1
        idle = [name for name, count in workers.items() if load[name] < (1 if alone else count)]
        return min(idle, key=load.__getitem__, default=None)

    def map(
        self,
        function: Callable[[Sandbox, Task], R],
        tasks: Iterable[Task],
        lost: Callable[[Task, str], R],
    ) -> Iterator[tuple[R, str | None]]:
        from distributed import KilledWorker

        ended: queue.SimpleQueue[object] = queue.SimpleQueue()
        untried, waiting = map(_Assignment, tasks), collections.deque[_Assignment]()
        while True:
            workers = self._workers()
            for submission, work in list(self._running.items()):
                if not submission.delivery.done() and work.worker in workers:
                    continue
                with self._talking():
                    record, error = submission.settle()
                del self._running[submission]
                if record is not None:
                    yield record, work.worker
                elif error and not isinstance(error, KilledWorker):
                    yield lost(work.task, f"its worker failed: {error!r}"), work.worker
                elif work.deaths + 1 == MAX_DEATHS:
                    yield lost(work.task, f"{MAX_DEATHS} workers died while they ran it"), None
                else:
                    waiting.append(_Assignment(work.task, deaths=work.deaths + 1))
            while work_next := waiting.popleft() if waiting else next(untried, None):
                if not (worker := self._idle_worker(workers, alone=work_next.deaths > 0)):
                    waiting.appendleft(work_next)
                    break
                work_next.worker = worker
                self._submit(function, work_next).delivery.add_done_callback(ended.put)
            if not (self._running or waiting):
                return
            with contextlib.suppress(queue.Empty):
                ended.get(timeout=POLL_SECONDS)

    def _submit(self, function: Callable[[Sandbox, Task], R], work: _Assignment) -> _Submission:
        with self._talking():
            future = self._client.submit(
                remote.carry_out,
                function,
                self._session,
                work.task,
                workers=[work.worker],
                pure=False,
            )
            submission = _Submission(self._client, future)
        self._running[submission] = work
        return submission
