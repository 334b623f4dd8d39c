"""A stack of frames with one width, solved in parallel into one table."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from harness.fitting.estimation.bumps import Gaussian
from harness.fitting.estimation.ovals import Oval
from harness.fitting.pipeline import Outcome, fit_one
from harness.fitting.reading.images import Frames
from harness.fitting.request import Circumstances, FitOptions, Measurement
from harness.fitting.start import FALLBACK_WIDTH, Optimisation
from problems import InputError
from problems.arrays import Array
from problems.measured.building import NothingToFind

PILOTS, MOST_PILOTS = 5, 25  # frames with spots that give the width, and frames tried for it
TRUSTED_SPOTS = 20  # the width of so many is where the next of those frames start
PARALLEL_SECONDS = 3.0  # less work than this is done before the workers have started
NAMED_FRAMES = 10
TILE = 80  # pixels
OWN_SETTINGS = ("background", "offset", "level", "alpha", "noise")  # of each frame


class _Frame(NamedTuple):
    """What a worker sends back."""

    columns: dict[str, Array]
    atoms: dict[str, Array]
    warnings: list[str]
    optimisation: Optimisation


def _fit_frame(
    index: int, pixels: Array, options: FitOptions, given: Circumstances
) -> Outcome | None:
    """None for a blank frame."""
    try:
        return fit_one(Measurement(pixels), options, given) if np.isfinite(pixels).any() else None
    except NothingToFind:
        return None
    except InputError as error:
        raise InputError(f"frame {index}: {error}") from error


def _work(
    index: int, pixels: Array, options: FitOptions, given: Circumstances
) -> tuple[int, _Frame | None] | None:
    """None if the time ran out: a frame is fitted whole, or not at all."""

    def whole() -> tuple[int, _Frame | None]:
        outcome = _fit_frame(index, pixels, options, Circumstances(frames=given.frames))
        if outcome is None:
            return index, None
        return index, _Frame(outcome.columns, outcome.atoms, outcome.warnings, outcome.optimisation)

    # After freeing so large a block, glibc holds on to memory, so frames cause few page faults.
    np.empty(2**21)
    return given.deadline.allow(whole)


def _pilots(frames: Frames, options: FitOptions, given: Circumstances) -> list[Outcome]:
    """A few frames with spots, from all over the stack."""
    spread, pilots = np.linspace(0, frames.count - 1, MOST_PILOTS).round().astype(int), []
    for index in dict.fromkeys(spread.reshape(PILOTS, -1).T.ravel().tolist()):
        outcome = _fit_frame(index, frames.read(index), options, given)
        if outcome and len(outcome.fit):
            pilots.append(outcome)
            if given.likely_width is None and len(outcome.fit) >= TRUSTED_SPOTS:
                given = replace(given, likely_width=float(outcome.columns["width"][0]))
        if len(pilots) == PILOTS:
            break
    return pilots


def _width_on_a_tile(pixels: Array, options: FitOptions, given: Circumstances) -> float | None:
    """A start whose atoms are a little too narrow paves the spots, which is slow among many."""
    if options.width or not options.by_significance or min(pixels.shape) < 2 * TILE:
        return None
    rows, columns = (side // TILE for side in pixels.shape)
    whole = pixels[: rows * TILE, : columns * TILE].reshape(rows, TILE, columns, TILE)
    tiles = whole.swapaxes(1, 2).reshape(-1, TILE, TILE)
    low, high = np.nan_to_num(np.quantile(tiles, [0.5, 0.95], axis=(1, 2)))
    with contextlib.suppress(InputError):  # the whole frame will say what is wrong
        fullest, quiet = tiles[(high - low).argmax()], Circumstances(frames=2)
        pilot = given.deadline.allow(lambda: _fit_frame(0, fullest, options, quiet), 0.1)
        if pilot and len(pilot.fit) >= TRUSTED_SPOTS:
            return float(pilot.columns["width"][0])
    return None


def _common_shape(pilots: list[Outcome]) -> str:
    """Ovals, if most pilots say so; frames with few photons cannot."""
    ovals = sum(isinstance(pilot.fit.shape, Oval) for pilot in pilots)
    return Oval.name if 2 * ovals > len(pilots) else Gaussian.name


def _common_width(pilots: list[Outcome], frames: int) -> tuple[float, float]:
    """The weighted mean of the pilots' widths, and its error."""
    if not pilots and frames <= MOST_PILOTS:  # no frame has a spot, of any width
        return FALLBACK_WIDTH, 0.0
    if not pilots:
        raise InputError("no spot stands out to estimate the width from; give --width")
    widths, errors = np.array(
        [[p.columns[k][0] for k in ("width", "width_error")] for p in pilots]
    ).T
    precisions = np.maximum(errors, 1e-9) ** -2.0
    is_near = np.abs(widths - np.median(widths)) <= 5 * errors + 0.05 * np.median(widths)
    precisions = np.where(is_near, precisions, 0.0) if is_near.any() else precisions
    return float(np.average(widths, weights=precisions)), float(precisions.sum() ** -0.5)


def _joined(tables: Iterable[tuple[int, dict[str, Array]]]) -> dict[str, Array]:
    numbered = [{"frame": np.full(len(table["weight"]), index)} | table for index, table in tables]
    return {name: np.concatenate([table[name] for table in numbered]) for name in numbered[0]}


def _worst(verdicts: list[Optimisation]) -> Optimisation:
    worst = max(
        verdicts,
        key=lambda v: (
            v.status == "refuted",
            v.status != "solved",
            v.certificate != "proved",
            v.gap or 0,
        ),
    )
    return replace(
        worst, atoms=sum(v.atoms for v in verdicts), seconds=sum(v.seconds for v in verdicts)
    )


def fit_frames(
    frames: Frames, options: FitOptions, given: Circumstances, jobs: int | None
) -> Outcome:
    if frames.count == 1:
        pixels = frames.read(0)
        given = replace(given, likely_width=_width_on_a_tile(pixels, options, given))
        return fit_one(Measurement(pixels), options, given)
    with threadpool_limits(1):  # a frame's matrices are too small to share out
        return _fit_stack(frames, options, given, jobs)


def _fit_stack(
    frames: Frames, options: FitOptions, given: Circumstances, jobs: int | None
) -> Outcome:
    quiet, width_error = Circumstances(given.deadline, frames=frames.count), None
    is_open = options.shape is None and options.by_significance
    if options.width is None or is_open:
        given.announce("finding the width and the shape that the frames share")
        pilots = _pilots(frames, options, quiet)
        options = replace(options, shape=options.shape or _common_shape(pilots))
        if options.width is None:
            width, width_error = _common_width(pilots, frames.count)
            options = replace(options, width=width)
    started = time.perf_counter()
    outcomes = ((i, _fit_frame(i, frames.read(i), options, quiet)) for i in range(frames.count))
    number, first = next(((i, outcome) for i, outcome in outcomes if outcome), (0, None))
    if first is None:
        raise NothingToFind("every frame is zero or pure background: there is nothing to find")
    first.settings["shape"] += " (chosen by a few frames for all)" * is_open

    def tasks() -> Iterator[tuple[int, Array, FitOptions, Circumstances]]:
        for index in range(number + 1, frames.count):
            if given.deadline.left:
                yield index, frames.read(index), options, quiet

    answers: Iterable[tuple[int, _Frame | None] | None] = (_work(*task) for task in tasks())
    if (time.perf_counter() - started) * frames.count > PARALLEL_SECONDS and jobs != 1:
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", inner_max_num_threads=1):
            parallel = Parallel(jobs or -1, return_as="generator", max_nbytes=None, batch_size=1)
            answers = parallel(delayed(_work)(*task) for task in tasks())
    solved = {number: _Frame(first.columns, first.atoms, first.warnings, first.optimisation)}
    done = number + 1
    for index, frame in filter(None, answers):
        done += 1
        given.announce(f"frame {done:,} of {frames.count:,}")
        if frame:
            solved[index] = frame
    return _whole(first, number, solved, frames.count - done, width_error)


def _whole(
    first: Outcome, number: int, solved: dict[int, _Frame], left: int, width_error: float | None
) -> Outcome:
    doubtful = [(index, frame) for index, frame in solved.items() if frame.warnings]
    warnings = [
        f"frame {i}: {text}" for i, frame in doubtful[:NAMED_FRAMES] for text in frame.warnings
    ]
    if others := [str(index) for index, _ in doubtful[NAMED_FRAMES:]]:
        warnings.append(f"{len(others):,} more frames are doubtful: {', '.join(others[:50])}")
    if left:
        warnings.insert(
            0, f"the time ran out, and {left:,} frames were not fitted; raise --timeout"
        )
    columns = _joined((index, frame.columns) for index, frame in solved.items())
    settings = {
        name: f"{text} (frame {number})" if name in OWN_SETTINGS else text
        for name, text in first.settings.items()
    }
    if width_error is not None:
        settings["width"] += f", with an error of {width_error:.2g}, fitted to a few frames for all"
        share = width_error / columns["width"]
        # A spot fitted 1% too wide comes out 1% lower, and with 1% more area.
        for name in {"width", "long_width", "short_width", "fwhm", "area", "amplitude"} & {
            *columns
        }:
            columns[f"{name}_error"] = np.hypot(columns[f"{name}_error"], share * columns[name])
        columns["snr"] = np.abs(columns["amplitude"]) / columns["amplitude_error"]
    return replace(
        first,
        columns=columns,
        atoms=_joined((index, frame.atoms) for index, frame in solved.items()),
        warnings=warnings,
        settings=settings | {"shown": f"frame {number}"},
        optimisation=_worst([frame.optimisation for frame in solved.values()]),
    )
