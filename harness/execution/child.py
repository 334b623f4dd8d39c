"""The process in which one job runs: forked from its supervisor, or a new interpreter."""

import contextlib
import ctypes
import faulthandler
import io
import os
import pickle
import resource
import signal
import sys
import traceback
from typing import IO, NoReturn

from harness.execution.jobs import Job
from harness.execution.journal import Journal
from harness.presentation.exceptions import describe

MEGABYTE = 2**20
SHOW_STACK = signal.SIGUSR2
_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def peak_megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def _write_to(log: int) -> None:
    """Unbuffered, so that what was printed outlives a kill."""
    for descriptor in (1, 2):
        os.dup2(log, descriptor)
    sys.stdout = sys.stderr = io.TextIOWrapper(
        io.FileIO(2, "w", closefd=False), "utf-8", "backslashreplace", write_through=True
    )
    faulthandler.enable(2, all_threads=False)
    faulthandler.register(SHOW_STACK, 2, all_threads=False)


def carry_out(job: Job, journal: Journal, answer: IO[bytes], log: int) -> NoReturn:
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if _prctl:  # covers a kill of the supervisor itself
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        _write_to(log)
        try:
            value, cause = job.function(job.argument, journal), None
        except BaseException as error:
            value, cause = None, describe(error)
            with contextlib.suppress(OSError, ValueError):
                traceback.print_exception(error)
        peak = peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))
        answer.write(pickle.dumps((value, cause, peak)))
        answer.flush()
        ctypes.CDLL(None).fflush(None)  # what compiled code has printed
        journal.finish()
    finally:
        os._exit(0)


def resume(descriptors: list[int]) -> NoReturn:
    """In a new interpreter, whose job waits in the file of its answer."""
    from harness.execution.trial import preload

    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    answer_fd, log, signal_fd, *files = descriptors
    answer = os.fdopen(answer_fd, "w+b")
    answer.seek(0)
    job = pickle.load(answer)
    answer.seek(0)
    answer.truncate()
    preload()
    carry_out(job, Journal(signal_fd, files), answer, log)
