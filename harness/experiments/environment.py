"""The machine and the software that results were measured on."""

import contextlib
import json
import platform
import re
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import psutil
from threadpoolctl import threadpool_info

from harness.execution.sources import NUMERICAL, versions
from harness.results.records import Environment

_PACKAGES = ("diracbench", *NUMERICAL, "pandas", "joblib", "matplotlib")


def _commit() -> str | None:
    """Of this checkout, or of the repository that the package was installed from."""
    root = Path(__file__).resolve().parents[2]
    if (root / ".git").exists():
        command = [
            "git",
            "-C",
            str(root),
            "describe",
            "--always",
            "--dirty",
            "--abbrev=12",
            "--exclude=*",
        ]
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            return subprocess.run(
                command, capture_output=True, text=True, check=True
            ).stdout.strip()
    with contextlib.suppress(metadata.PackageNotFoundError):
        origin = json.loads(
            metadata.distribution("diracbench").read_text("direct_url.json") or "{}"
        )
        return str(origin.get("vcs_info", {}).get("commit_id", ""))[:12] or None
    return None


def _processor() -> str:
    with contextlib.suppress(OSError):
        if model := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()


def environment(threads: int) -> Environment:
    libraries = [library for library in threadpool_info() if library["user_api"] == "blas"]
    return Environment(
        date=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        commit=_commit(),
        versions={"python": platform.python_version()} | versions(_PACKAGES),
        system=f"{platform.system()} {platform.machine()}",
        cpu=_processor(),
        cores=psutil.cpu_count(),
        blas=", ".join(sorted({f"{blas['internal_api']} {blas['version']}" for blas in libraries})),
        threads=threads,
    )
