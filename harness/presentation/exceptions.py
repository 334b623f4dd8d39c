"""An exception in one line, with the place in the user's own code."""

import site
import sysconfig
import traceback
from collections.abc import Sequence
from pathlib import Path

from problems import InputError

_ROOT = Path(__file__).resolve().parents[2]
_OWN = [_ROOT / package for package in ("problems", "algorithms", "harness")]
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()


def _is_in(file: str, folders: Sequence[Path]) -> bool:
    return any(Path(file).resolve().is_relative_to(folder) for folder in folders)


def users_place(frames: Sequence[tuple[str, int]]) -> str:
    """Of files and lines from the outermost in, the last that is the plug-in's; empty for none."""
    installed = [
        Path(folder).resolve() for folder in (*site.getsitepackages(), site.getusersitepackages())
    ]
    foreign = [
        frame
        for frame in frames
        if not frame[0].startswith(("<frozen", "<string"))
        and not _is_in(frame[0], _OWN)
        and (_is_in(frame[0], installed) or not _is_in(frame[0], [_STANDARD]))
    ]
    own = [frame for frame in foreign if not _is_in(frame[0], installed)]
    if foreign and not own:  # an installed plug-in is the first package that was called
        own = [
            frame for frame in foreign if _is_in(frame[0], [Path(foreign[0][0]).resolve().parent])
        ]
    return f"{Path(own[-1][0]).name}, line {own[-1][1]}" if own else ""


def describe(error: BaseException) -> str:
    text = " ".join(str(error).split())[:1000]
    frames = [(f.filename, f.lineno or 0) for f in traceback.extract_tb(error.__traceback__)]
    place = users_place(frames)
    if isinstance(error, InputError):
        return f"{text} ({place})" if place else text
    place = place or f"{Path(frames[-1][0]).name}, line {frames[-1][1]}"
    return f"{type(error).__name__}: {text} ({place})"
