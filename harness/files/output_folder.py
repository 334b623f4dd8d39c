"""Writing to an output folder without ever harming what is in it."""

import contextlib
import dataclasses
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from problems import InputError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
RESULTS, SOLUTION = "diracbench results", "diracbench solution"
_LOCK, _PARTIAL = ".diracbench.lock", ".diracbench-partial"
_HARMLESS = {_LOCK, ".DS_Store", ".gitkeep", "lost+found"}


def write_atomically(path: Path, content: str | bytes) -> int:
    """The file is either as it was or whole. Returns its size."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    partial = path.with_name(path.name + _PARTIAL)
    try:
        path.parent.mkdir(exist_ok=True)
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return len(data)


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def write_manifest(folder: Path, kind: str, record: Any) -> None:
    """`record` is a dataclass."""
    manifest = {"format": kind, "format_version": FORMAT_VERSION} | dataclasses.asdict(record)
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")


def read_manifest(folder: Path, kind: str) -> dict[str, Any]:
    manifest = read_json(folder / MANIFEST)
    if manifest is None or manifest.get("format") != kind:
        if not folder.is_dir():
            problem = "it does not exist"
        elif manifest is None and (folder / MANIFEST).exists():
            problem = f"its {MANIFEST} is damaged"
        else:
            problem = f"it has no {MANIFEST} of that kind"
        raise InputError(f"{folder} is not a folder of {kind}: {problem}")
    version = manifest.get("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this diracbench reads "
            f"version {FORMAT_VERSION}; upgrade diracbench"
        )
    return manifest


def require_ours(folder: Path, kind: str) -> None:
    """A folder may be written to if it is new, empty, or holds earlier output of the same kind."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot write to {folder}: it is a file, not a folder")
    names = {entry.name for entry in folder.iterdir()} if folder.exists() else set()
    others = sorted(name for name in names - _HARMLESS if not name.endswith(_PARTIAL))
    if (read_json(folder / MANIFEST) or {}).get("format") == kind:
        read_manifest(folder, kind)
    elif others:
        raise InputError(
            f"{folder} holds other files ({others[0]}) and no {kind}; "
            "choose another folder with --out"
        )


def _lock(descriptor: int) -> None:
    """Raises if another process holds the lock. A system without locks goes unguarded."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        with contextlib.suppress(ImportError):
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def claimed(folder: Path, kind: str) -> Iterator[None]:
    """Hold the folder for one command. The system frees the lock however the process ends."""
    try:
        require_ours(folder, kind)
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    try:
        try:
            _lock(lock)
        except (BlockingIOError, PermissionError) as error:
            raise InputError(f"{folder} is in use by another diracbench command") from error
        except OSError as error:  # as on Lustre and some NFS
            print(
                f"warning: {folder} cannot be locked ({error.strerror}), so take care that no "
                "other command writes to it",
                file=sys.stderr,
            )
        for pattern in ("*", "*/*"):
            for partial in folder.glob(pattern + _PARTIAL):
                partial.unlink()
        yield
    finally:
        os.close(lock)
