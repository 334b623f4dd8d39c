"""A process that forks a child for each job, holds it to its limits, and tells how it ended.

It reads jobs from its input and answers on its output. When its input closes, as it does however
the harness dies, it kills the child's process group and exits.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import resource
import select
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any, Literal, NoReturn

import psutil

from harness.execution.journal import STARTED, Journal, Steps, scratch_file
from harness.presentation.terminal import describe

POLL_SECONDS = 0.025
DESCENDANTS_EVERY = 20  # polls; listing them is slow
MEGABYTE = 2**20
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_Event = Literal["answered", "died", "too slow", "too large"]


@dataclass(frozen=True)
class Job:
    """Call `function(argument, journal)` within `seconds` and `memory` megabytes.

    Once it starts its journal, `seconds_after_start` count from then instead.
    """

    function: Callable[[Any, Journal], Any]
    argument: Any
    seconds: float
    seconds_after_start: float | None = None
    memory: float | None = None


@dataclass(frozen=True)
class Outcome:
    """The function's value, or else the `failure` with its cause."""

    value: Any
    failure: Literal["error", "timeout"] | None
    cause: str
    steps: Steps
    seconds: float = 0.0
    peak_memory: float = 0.0


def _peak_megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def _child(job: Job, journal: Journal, answer: IO[bytes], inherited: list[int]) -> NoReturn:
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if _prctl:  # covers a kill of the supervisor itself
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        for descriptor in inherited:
            os.close(descriptor)
        try:
            value, cause = job.function(job.argument, journal), None
        except BaseException as error:
            value, cause = None, describe(error)
        peak = _peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))
        answer.write(pickle.dumps((value, cause, peak)))
        answer.flush()
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        journal.finish()
    finally:
        os._exit(0)


def _resident_megabytes(process: psutil.Process, descendants: bool) -> float:
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in [process, *(process.children(recursive=True) if descendants else [])]:
            total += member.memory_info().rss
    return total / MEGABYTE


def _kill_group(pid: int) -> None:
    for kill in (os.killpg, os.kill):  # the child may not have made its group yet
        with contextlib.suppress(ProcessLookupError, PermissionError):
            kill(pid, signal.SIGKILL)


def _watch(job: Job, pid: int, signals: int, requests: int) -> tuple[_Event, float]:
    """Wait until the child ends or breaks a limit: what happened, and how long after its start."""
    process, started, limit, polls = psutil.Process(pid), time.monotonic(), job.seconds, 0
    while True:
        ready = select.select([signals, requests], [], [], POLL_SECONDS)[0]
        elapsed, polls = time.monotonic() - started, polls + 1
        if requests in ready:
            raise SystemExit
        if signals in ready:
            if (mark := os.read(signals, 1)) != STARTED:
                return "answered" if mark else "died", elapsed
            started, limit = time.monotonic(), job.seconds_after_start or limit
        elif process.status() == psutil.STATUS_ZOMBIE:  # its own children hold the pipe open
            if not select.select([signals], [], [], 0)[0]:
                return "died", elapsed
        elif elapsed > limit:
            return "too slow", elapsed
        if job.memory and _resident_megabytes(process, polls % DESCENDANTS_EVERY == 0) > job.memory:
            return "too large", elapsed


def _death(status: int) -> str:
    code = os.waitstatus_to_exitcode(status)
    if code >= 0:
        return f"its process exited with status {code}"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    return f"its process crashed: {name} ({signal.strsignal(-code)})"


def _supervise(job: Job, requests: int, replies: int) -> Outcome:
    signals, signal_fd = os.pipe()
    with contextlib.closing(Journal(signal_fd)) as journal, scratch_file() as answer:
        pid = os.fork()
        if not pid:
            _child(job, journal, answer, [requests, replies, signals])
        os.close(signal_fd)
        try:
            event, seconds = _watch(job, pid, signals, requests)
        finally:
            _kill_group(pid)
            os.close(signals)
        if event == "answered":  # tearing it down takes milliseconds, which nobody waits for
            answer.seek(0)
            value, cause, peak = pickle.load(answer)
        else:
            _, status, usage = os.wait4(pid, 0)
            value, cause, peak = None, _death(status), _peak_megabytes(usage)
        steps = journal.read()
    if event == "too slow":
        cause = "killed at its time limit, inside a step"
        return Outcome(None, "timeout", cause, steps, seconds, peak)
    if job.memory and (event == "too large" or peak > job.memory):
        value, cause = None, f"it outgrew the memory limit of {job.memory:g} MB"
    return Outcome(value, None if cause is None else "error", cause or "", steps, seconds, peak)


def _reap(options: int) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _stop(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise SystemExit


def serve() -> None:
    # Whatever a plug-in prints or reads must not touch the two channels.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGTERM, _stop)
    sys.dont_write_bytecode = True  # a cache would hide an edit made within the same second
    gc.freeze()  # a collection in a child would copy every inherited page
    with contextlib.suppress(EOFError, pickle.UnpicklingError, BrokenPipeError, SystemExit):
        while True:
            outcome = _supervise(pickle.load(requests), requests.fileno(), replies.fileno())
            pickle.dump(outcome, replies)
            replies.flush()
            _reap(os.WNOHANG)
    _reap(0)
    os._exit(0)
