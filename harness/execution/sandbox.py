"""The harness's side of the supervisors: start them, hand them jobs, and stop them."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from harness.execution.jobs import DEFAULT_START, Job, Outcome
from harness.execution.journal import Steps

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_ROOT = str(Path(__file__).parents[2])
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from harness.execution import supervisor; supervisor.serve(sys.argv[2])"
)


class _Supervisor:
    def __init__(self, threads: int, start: str) -> None:
        path = [str(Path(entry).resolve()) for entry in [*sys.path, _ROOT, "."]]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, json.dumps(path), start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(threads)),
            start_new_session=True,  # Ctrl-C is for the harness, which then closes the pipe
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout

    def call(self, job: Job) -> Outcome | None:
        """None if the supervisor is gone."""
        try:
            self._requests.write(pickle.dumps(job))
            self._requests.flush()
            outcome: Outcome = pickle.load(self._replies)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None
        return outcome

    def close(self) -> None:
        self._process.terminate()  # it may still be importing, or a fork may hold the pipe open
        with contextlib.suppress(OSError):
            self._requests.close()
        self._process.wait()
        self._replies.close()


class Sandbox:
    """Runs jobs in fresh processes. Threads may share it; each busy one gets its own supervisor."""

    def __init__(self, threads: int = 1, start: str | None = None) -> None:
        self._threads, self._start = threads, start or DEFAULT_START
        self._lock, self._closed = threading.Lock(), False
        self._all: list[_Supervisor] = []
        self._idle: list[_Supervisor] = []

    def call(self, job: Job) -> Outcome:
        for _ in range(2):  # the job need not be what killed its supervisor
            with self._lock:
                if self._closed:
                    break
                if not self._idle:
                    self._all.append(_Supervisor(self._threads, self._start))
                    self._idle.append(self._all[-1])
                supervisor = self._idle.pop()
            if outcome := supervisor.call(job):
                with self._lock:
                    self._idle.append(supervisor)
                return outcome
            supervisor.close()
        return Outcome(None, "error", "the process that supervised it died", Steps([], None))

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for supervisor in self._all:
            supervisor.close()
