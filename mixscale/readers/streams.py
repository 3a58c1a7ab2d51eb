"""A text file's bytes and characters: compression and encoding are settled here."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import pyarrow as pa

from mixscale.errors import InputError
from mixscale.storage.places import Place

COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".zstd", ".lz4", ".zip")
# Not a codec: UTF-8 where the bytes are that, and code page 1252 where they are not.
WINDOWS = "windows"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
    b"\x04\x22\x4d\x18": lambda file: pa.CompressedInputStream(file, "lz4"),
}


def _as_windows(error: Any) -> tuple[str, int]:
    """Code page 1252 leaves five bytes undefined, and Windows reads them as Latin-1."""
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("mixscale-windows", _as_windows)


@contextmanager
def open_bytes(place: Place) -> Iterator[IO[bytes]]:
    """The file's bytes, decompressed if its first bytes say that it is compressed."""
    with ExitStack() as stack:
        with place.reading():
            file = stack.enter_context(place.open())
        start = file.read(8)
        file.seek(0)
        start = b"BZh9" + start[4:] if start.startswith(b"BZh") else start
        try:
            if start.startswith(b"PK\x03\x04"):
                file = stack.enter_context(_only_member(place, zipfile.ZipFile(file)))
            for mark, decompress in _DECOMPRESSORS.items():
                if start.startswith(mark):
                    file = stack.enter_context(decompress(file))
            yield file
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise InputError(
                f"{place} is truncated or damaged ({error}). Write or copy it again."
            ) from None


def first_bytes(place: Place, count: int) -> bytes:
    """The start of the decompressed file."""
    with open_bytes(place) as file:
        return file.read(count)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that UTF-16's zero bytes give away."""
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if max(even, odd) > len(start[:2000]) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


@contextmanager
def open_text(place: Place, encoding: str) -> Iterator[IO[str]]:
    """The file's characters, with line ends left as they are."""
    with open_bytes(place) as file:
        codec, errors = (
            ("utf-8", "mixscale-windows") if encoding == WINDOWS else (encoding, "strict")
        )
        yield io.TextIOWrapper(file, codec, errors, newline="")


def _only_member(place: Place, archive: zipfile.ZipFile) -> IO[bytes]:
    members = [
        m
        for m in archive.infolist()
        if not m.is_dir() and not m.filename.startswith(("__MACOSX", "."))
    ]
    if any(member.filename.startswith("xl/workbook.") for member in members):
        raise InputError(f"{place} is an Excel workbook. Give its name the ending .xlsx.")
    if len(members) != 1:
        raise InputError(
            f"{place} is an archive of {len(members)} files. Unpack it, and name the ones to read."
        )
    try:
        return archive.open(members[0])
    except RuntimeError:
        raise InputError(
            f"{place} has a password, or is packed in a way that Python cannot undo. Unpack it."
        ) from None
