"""Images and stacks of them, with the values that their makers meant."""

import contextlib
import json
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harness.fitting.reading.array_files import is_marked, load_npy, open_fits, real
from harness.fitting.reading.file_kinds import (
    IMAGES,
    PGM_HEADER,
    Source,
    identify,
    reading,
    require_size,
)
from harness.fitting.reading.options import Account, ReadingOptions, note
from problems import InputError
from problems.arrays import Array

# For each TIFF orientation: whether rows are stored as columns, and then each axis's direction.
_ORIENTATIONS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


@dataclass(frozen=True)
class Frames:
    """`read` gives a frame by its index, with NaN where a pixel is missing."""

    count: int
    read: Callable[[int], Array]


def _grey(colours: Any, account: Account) -> Array:
    if np.ptp(colours, axis=2).any():
        note(account, "the colours are averaged")
    grey: Array = real(colours).mean(axis=2)
    return grey


def _array_frames(array: Any) -> Frames:
    shape = [size for size in array.shape if size > 1]
    if len(shape) not in (2, 3) or (len(shape) == 3 and shape[2] < 5):
        raise InputError(
            f"an array of shape {array.shape} is neither an image nor (frames, rows, columns)"
        )
    require_size(shape[-2] * shape[-1], "pixels")
    if len(shape) == 2:
        return Frames(1, lambda _: real(np.squeeze(array[...])))
    before = (0,) * array.shape.index(shape[0])
    return Frames(shape[0], lambda index: real(np.squeeze(array[(*before, index)])))


def _palette(colour_map: Any) -> Any:
    """TIFF stores 16 bits for each colour, which mostly hold 8."""
    is_widened = not (colour_map % 257).any() or not (colour_map % 256).any()
    return (colour_map >> 8 if is_widened else colour_map).T


def _tiff_pixels(stored: Any, page: Any, account: Account) -> Array:
    """`stored` is (rows, columns, samples)."""
    kind, extras = page.photometric.name, [int(extra) for extra in page.extrasamples]
    if extras and extras[-1] in (1, 2):
        stored = stored[..., :-1]
        note(account, "the alpha channel is left out")
    channels = {"MINISBLACK": 1, "MINISWHITE": 1, "PALETTE": 1, "RGB": 3, "SEPARATED": 4}
    if kind == "YCBCR" and "JPEG" in page.compression.name:  # the codec gives RGB
        kind = "RGB"
    if kind not in channels:
        raise InputError(f"its colours are {kind}; save it as grey or RGB")
    if stored.shape[2] != channels[kind]:
        raise InputError(
            f"it has {stored.shape[2]} channels that are not colours; save one of them"
        )
    white = {"u": 2**page.bitspersample - 1, "b": 1, "i": -1}.get(stored.dtype.kind, 0)
    if kind == "PALETTE":
        note(account, "the palette gives the values")
        stored = _palette(page.colormap)[stored[..., 0].astype(np.intp)]
    elif kind == "MINISWHITE":
        note(account, "zero is white, so the values are inverted")
        stored = white - real(stored)
    elif kind == "SEPARATED":
        stored = (white - real(stored[..., :3])) * (1 - real(stored[..., 3:]) / (white or 1))
    pixels = _grey(stored, account)
    if (orientation := int(page.tags.valueof(274, 1))) in _ORIENTATIONS:
        note(account, f"it is turned upright from orientation {orientation}")
        is_transposed, down, across = _ORIENTATIONS[orientation]
        pixels = (pixels.T if is_transposed else pixels)[::down, ::across]
    return pixels


def _tiff_frames(file: Any, series: list[Any]) -> list[tuple[Any, int]]:
    """Each frame in the order written, as a page and its place among those that it stands for."""
    pages = [page for one in series for page in one.pages]
    counts = {
        one.keyframe.index: one.size // one.keyframe.size for one in series if one.is_truncated
    }
    if counts:  # tifffile passes over as many later pages as such a series has frames
        pages = [
            page for page in map(file.pages.get, range(len(file.pages))) if not page.is_reduced
        ]
        for page in pages:
            if page.is_shaped and '"truncated": true' in page.shaped_description:
                shape = json.loads(page.shaped_description)["shape"]
                counts[page.index] = math.prod(shape) // page.size
    elif len(series) > 1:  # they are grouped by how they are stored
        pages.sort(key=lambda page: page.index)
    return [
        (page, place)
        for page in pages
        for place in range(counts.get(page.index, page.keyframe.imagedepth))
    ]


def _tiff(source: Source, account: Account, holding: contextlib.ExitStack) -> Frames:
    import tifffile

    file = holding.enter_context(tifffile.TiffFile(holding.enter_context(source.open())))
    series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
    first, frames = series[0].keyframe, _tiff_frames(file, series)
    if any(page.keyframe.shape != first.shape for page, _ in frames):
        raise InputError("its pages differ in size; save the ones to fit in a file of their own")
    stacked = {
        axis: size
        for size, axis in zip(series[0].shape, series[0].axes)
        if axis not in "YXS" and size > 1
    }
    if "C" in stacked:
        raise InputError(f"it has {stacked['C']} channels; save one of them")
    if len(stacked) > 1:
        raise InputError(f"its frames have the axes {', '.join(stacked)}; save one stack of them")
    require_size(first.imagelength * first.imagewidth, "pixels")

    def read(index: int) -> Array:
        page, place = frames[index]
        planes, depth, rows, columns, samples = (key := page.keyframe).shaped
        if place < depth:
            stored = page.asarray().reshape(key.shaped)[:, place]
        else:  # it follows the page's own pixels, and has no page
            offset, order = page.dataoffsets[0] + place * key.nbytes, file.byteorder
            stored = file.filehandle.read_array(order + key.dtype.char, key.size, offset)
        stored = np.moveaxis(stored.reshape(planes, rows, columns, samples), 0, 2)
        return _tiff_pixels(stored.reshape(rows, columns, -1), key, account)

    return Frames(len(frames), read)


def _picture(source: Source, account: Account) -> Array:
    """PNG, BMP or PGM."""
    from PIL import Image

    with source.open() as file:
        header = re.match(PGM_HEADER, file.read(1024))
        image = Image.open(file)
        require_size(image.width * image.height, "pixels")
        if getattr(image, "n_frames", 1) > 1:
            raise InputError("it is an animation; save its frames as a TIFF stack")
        is_deep = int(header[1]) > 255 if header else ";16" in str(image.tile)
        if len(image.getbands()) > 1 and is_deep and source.kind != "BMP":
            raise InputError("it has 16-bit colour, which would be cut to 8 bits; save it as grey")
        if image.mode == "P":
            note(account, "the palette gives the values")
        stored = np.atleast_3d(real(np.array(image.convert("RGB") if image.mode == "P" else image)))
    if header:  # Pillow stretches the values to the whole range of their type
        stored = np.round(stored * int(header[1]) / (65535 if is_deep else 255))
    if stored.shape[2] in (2, 4):
        stored = stored[..., :-1]
        note(account, "the alpha channel is left out")
    return _grey(stored, account)


def _fits(source: Source, account: Account, holding: contextlib.ExitStack) -> Frames:
    units = holding.enter_context(open_fits(source))
    images = [i for i, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]
    if not images:
        raise InputError("it holds no image")
    if len(images) > 1:
        note(account, f"of its {len(images)} images, the first is read (HDU {images[0]})")
    return _array_frames(units[images[0]].section)


@contextlib.contextmanager
def open_frames(path: Path, options: ReadingOptions, account: Account) -> Iterator[Frames]:
    """Frames are read when asked for, so a stack may be larger than memory."""
    options.refuse("the model spots reads an image", "x", "y", "sigma", "sheet", "rows")
    source = identify(path)
    if source.kind == "text":
        raise InputError(f"it is text and not an image; the model spots reads {', '.join(IMAGES)}")
    if source.kind not in IMAGES:
        raise source.refusal(f"the model spots reads {', '.join(IMAGES)}")
    with contextlib.ExitStack() as holding:
        with reading(source.kind):
            if source.kind == "npy":
                stored = _array_frames(load_npy(source))
            elif source.kind == "TIFF":
                stored = _tiff(source, account, holding)
            elif source.kind == "FITS":
                stored = _fits(source, account, holding)
            else:
                stored = Frames(1, lambda _: _picture(source, account))

        def read(index: int) -> Array:
            with reading(source.kind):
                pixels = stored.read(index)
            if np.isinf(pixels).any():
                row, column = np.argwhere(np.isinf(pixels))[0]
                raise InputError(f"the pixel at row {row}, column {column} is infinite")
            return np.where(is_marked(pixels, options.numeric_markers), np.nan, pixels)

        first = read(0)
        frames = f"{stored.count:,} frames of " if stored.count > 1 else ""
        account["image"] = "{}, {}{} x {} pixels".format(source.kind, frames, *first.shape)
        yield Frames(stored.count, lambda index: read(index) if index else first)
