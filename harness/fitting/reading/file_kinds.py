"""What kind of file it is, told from its content and not its name, and unpacking it."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from harness.files.decoding import decode
from problems import InputError
from problems.measured.building import MAX_SAMPLES

MAX_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 4 * MAX_BYTES
IMAGES = ("TIFF", "PNG", "BMP", "PGM", "FITS", "npy")
PGM_HEADER = rb"P[2356](?:(?:\s|#.*\n)+(\d+)){3}\s"
_UNPACKERS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "zip": rb"PK\x03\x04",
    "PNG": rb"\x89PNG",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"(?s:BM....\0\0\0\0..\0\0)",
    "PGM": PGM_HEADER,
    "FITS": rb"SIMPLE  = +[TF]",
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY",
    "xz": rb"\xfd7zXZ\0",
    # These are only named.
    "old Excel (xls)": rb"\xd0\xcf\x11\xe0",
    "JPEG": rb"\xff\xd8\xff",
    "JPEG 2000": rb"\0\0\0\x0cjP  ",
    "GIF": rb"GIF8[79]a",
    "WebP": rb"(?s:RIFF....WEBP)",
    "WAV": rb"(?s:RIFF....WAVE)",
    "AVI": rb"(?s:RIFF....AVI )",
    "MP4 or HEIF": rb"(?s:\0\0..ftyp)",
    "DICOM": rb"(?s:.{128}DICM)",
    "PDF": rb"%PDF-",
    "MATLAB (mat)": rb"MATLAB \d\.\d MAT-file",
    "HDF5": rb"\x89HDF",
    "netCDF": rb"CDF[\x01\x02\x05]",
    "Parquet": rb"PAR1\x15",
    "Arrow (feather)": rb"ARROW1\0",
    "SQLite": rb"SQLite format 3\0",
    "Python pickle": rb"\x80[\x02-\x05]",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "tar": rb"(?s:.{257}ustar)",
    "RTF": rb"\{\\rtf",
    "JSON": rb"(?:\xef\xbb\xbf)?\s*(?:\{\s*\"|\[\s*[\[{]|\[\s*-?[\d.]+\s*,)",
    "XML or HTML": rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table|svg))",
}
_WIDE = (b"\xff\xfe", b"\xfe\xff")  # text whose head may end in half a character
_ZIP_MEMBERS = {
    "xl/workbook.bin": "binary Excel (xlsb)",
    "xl/": "xlsx",
    "word/": "Word (docx)",
    "content.xml": "OpenDocument (ods)",
}


@dataclass(frozen=True)
class Source:
    """A file, or the `unpacked` content of a compressed one."""

    kind: str
    path: Path
    unpacked: bytes | None = None

    def open(self) -> IO[bytes]:
        return self.path.open("rb") if self.unpacked is None else io.BytesIO(self.unpacked)

    def require_small(self) -> None:
        size = self.path.stat().st_size if self.unpacked is None else len(self.unpacked)
        if size > MAX_BYTES:
            raise InputError(
                f"it has {size / 2**20:,.0f} MB, and the limit is {MAX_BYTES >> 20} MB"
            )

    def refusal(self, advice: str) -> InputError:
        return InputError(f"its format is {self.kind}; {advice}")


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """The libraries raise all manner of errors on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"it cannot be read as {kind}: {error}") from error


def require_size(count: int, what: str) -> None:
    if count > MAX_SAMPLES:
        raise InputError(f"it has {count:,} {what}, and the limit is {MAX_SAMPLES:,}")


def _kind(file: IO[bytes]) -> str:
    head = file.read(1024)
    kind = next((name for name, start in _SIGNATURES.items() if re.match(start, head)), None)
    if kind != "zip":
        is_binary = "\0" in decode(head[: len(head) // 4 * 4]).rstrip("\0") and not head.startswith(
            _WIDE
        )
        return kind or ("binary, of an unknown kind" if is_binary else "text")
    with reading("xlsx"), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    for start, name in _ZIP_MEMBERS.items():
        if any(member.startswith(start) for member in names):
            return name
    return "npz" if all(member.endswith(".npy") for member in names) else "zip"


def identify(path: Path) -> Source:
    if not path.is_file():
        raise InputError("it is a folder" if path.is_dir() else "there is no such file")
    with path.open("rb") as file:
        kind = _kind(file)
    if kind not in _UNPACKERS:
        return Source(kind, path)
    with reading(kind), _UNPACKERS[kind](path) as file:
        content = file.read(MAX_UNPACKED_BYTES + 1)
    if len(content) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MB; unpack it first")
    return Source(_kind(io.BytesIO(content)), path, content)
