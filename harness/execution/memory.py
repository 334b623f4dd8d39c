"""The memory of a run's processes, in megabytes."""

import contextlib
import resource
import sys

import psutil

from algorithms.outside.descendants import descendants_of

MEGABYTE = 2**20


def peak_megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE


def resident_megabytes(process: psutil.Process, descendants: bool) -> float:
    """With its descendants, each page counts once, however many of them share it."""
    own = shares = 0
    with contextlib.suppress(psutil.Error):
        own = process.memory_info().rss
    children = descendants_of(process.pid) if descendants else []
    for member in [process, *children] if children else []:
        with contextlib.suppress(psutil.Error):
            memory = member.memory_full_info()
            shares += getattr(memory, "pss", memory.uss)
    return max(own, shares) / MEGABYTE
