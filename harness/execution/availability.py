"""Whether this system can give each run a process of its own."""

import os

from problems import InputError


def require_unix() -> None:
    """Call it before anything that imports the supervisor."""
    try:
        import resource  # noqa: F401 - its import is the test
    except ImportError:
        is_unix = False
    else:
        is_unix = hasattr(os, "fork")
    if not is_unix:
        raise InputError("run and check need Linux or macOS; on Windows, use WSL")
