"""A process that starts a child for each job, holds it to its limits, and tells how it ended.

It reads jobs from its input and answers on its output. When its input closes, as it does however
the harness dies, it kills the child's process group and exits.
"""

import contextlib
import gc
import os
import pickle
import re
import resource
import select
import signal
import sys
import tempfile
import time
from typing import IO, Literal, NoReturn

import psutil

from harness.execution.child import MEGABYTE, SHOW_STACK, carry_out, peak_megabytes
from harness.execution.jobs import Job, Outcome
from harness.execution.journal import SETTING_UP, STARTED, Journal, scratch_file
from harness.execution.trial import preload
from harness.presentation.exceptions import users_place

MAX_LOG_BYTES = 2**20
POLL_SECONDS = 0.025
DESCENDANTS_EVERY = 20  # polls; listing them is slow
_Event = Literal["answered", "died", "too slow", "too large"]


def _resident_megabytes(process: psutil.Process, descendants: bool) -> float:
    """With its descendants, each page counts once, however many of them share it."""
    own = shares = 0
    with contextlib.suppress(psutil.Error):
        own = process.memory_info().rss
        children = process.children(recursive=True) if descendants else []
        for member in [process, *children] if children else []:
            with contextlib.suppress(psutil.Error):
                memory = member.memory_full_info()
                shares += getattr(memory, "pss", memory.uss)
    return max(own, shares) / MEGABYTE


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
            if (mark := os.read(signals, 1)) not in (SETTING_UP, STARTED):
                return "answered" if mark else "died", elapsed
            started = time.monotonic()
            limit = (job.seconds_after_start if mark == STARTED else None) or job.seconds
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


def _forked(job: Job, journal: Journal, answer: IO[bytes], log: int, private: list[int]) -> int:
    if pid := os.fork():
        return pid
    for descriptor in private:
        os.close(descriptor)
    carry_out(job, journal, answer, log)


def _spawned(job: Job, journal: Journal, answer: IO[bytes], log: int, private: list[int]) -> int:
    pickle.dump(job, answer)
    answer.flush()
    descriptors = [answer.fileno(), log, *journal.descriptors]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, True)
    script = (
        f"import sys; sys.path[:] = {sys.path!r}; "
        f"from harness.execution.child import resume; resume({descriptors})"
    )
    to_log = [(os.POSIX_SPAWN_DUP2, log, descriptor) for descriptor in (1, 2)]
    command = [sys.executable, "-B", "-c", script]
    return os.posix_spawn(sys.executable, command, os.environ, file_actions=to_log, setpgroup=0)


def _show_stack(pid: int, log: int) -> None:
    """Have a child that hangs write where it is."""
    os.write(log, b"\nKilled at its time limit.\n")
    size = os.fstat(log).st_size
    os.kill(pid, SHOW_STACK)
    for _ in range(20):
        time.sleep(0.01)
        if size < os.fstat(log).st_size:
            time.sleep(0.02)
            return


def _read_log(log: int) -> str:
    size, half = os.fstat(log).st_size, MAX_LOG_BYTES // 2
    content = os.pread(log, MAX_LOG_BYTES, 0)
    if size > MAX_LOG_BYTES:
        cut = f"\n[{size - MAX_LOG_BYTES:,} bytes are left out]\n".encode()
        content = content[:half] + cut + os.pread(log, half, size - half)
    return content.decode(errors="replace")


def _last_place(log: str) -> str:
    """From the stack that a crash or a hang left at the end of the log, innermost first."""
    stack = (
        log.rpartition("(most recent call first):")[2] if "most recent call first" in log else ""
    )
    frames = re.findall(r'File "(.*)", line (\d+)', stack)
    place = users_place([(file, int(line)) for file, line in reversed(frames)])
    return f" ({place})" if place else ""


def _supervise(job: Job, start: str, requests: int, replies: int) -> Outcome:
    signals, signal_fd = os.pipe()
    with (
        contextlib.closing(Journal(signal_fd)) as journal,
        scratch_file() as answer,
        tempfile.TemporaryFile() as log_file,  # on disk, as prints can be endless
    ):
        log, begin = log_file.fileno(), _forked if start == "fork" else _spawned
        pid = begin(job, journal, answer, log, [requests, replies, signals])
        os.close(signal_fd)
        try:
            event, seconds = _watch(job, pid, signals, requests)
            if event == "too slow":
                _show_stack(pid, log)
        finally:
            _kill_group(pid)
            os.close(signals)
        printed = _read_log(log)
        if event == "answered":  # tearing it down takes milliseconds, which nobody waits for
            answer.seek(0)
            value, cause, peak = pickle.load(answer)
        else:
            _, status, usage = os.wait4(pid, 0)
            value, cause, peak = None, _death(status) + _last_place(printed), peak_megabytes(usage)
        steps = journal.read()
    if event == "too slow":
        cause = f"killed at its time limit, inside a step{_last_place(printed)}"
        return Outcome(None, "timeout", cause, steps, seconds, peak, printed)
    if job.memory and (event == "too large" or peak > job.memory):
        value, cause = None, f"it outgrew the memory limit of {job.memory:g} MB"
    failure: Literal["error"] | None = None if cause is None else "error"
    return Outcome(value, failure, cause or "", steps, seconds, peak, printed)


def _reap(options: int) -> None:
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _stop(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise SystemExit


def serve(start: str) -> None:
    # Whatever a plug-in prints or reads must not touch the two channels.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGTERM, _stop)
    sys.dont_write_bytecode = True  # a cache would hide an edit made within the same second
    if start == "fork":
        preload()
    gc.freeze()  # a collection in a child would copy every inherited page
    with contextlib.suppress(EOFError, pickle.UnpicklingError, BrokenPipeError, SystemExit):
        while True:
            outcome = _supervise(pickle.load(requests), start, requests.fileno(), replies.fileno())
            pickle.dump(outcome, replies)
            replies.flush()
            _reap(os.WNOHANG)
    _reap(0)
    os._exit(0)
