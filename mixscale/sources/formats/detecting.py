"""Telling a file's format, and reading those that are not Parquet into the stage."""

import datetime as dt
import io
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa

from mixscale.errors import InputError, listing, suggestion
from mixscale.sources.formats import databases
from mixscale.sources.formats.delimited import Delimited, IrregularError, text_batches
from mixscale.sources.formats.layout import find_layout
from mixscale.sources.formats.parquet import ParquetFile
from mixscale.sources.formats.streams import (
    COMPRESSED_ENDINGS,
    WINDOWS,
    first_bytes,
    marked_encoding,
    open_text,
)
from mixscale.sources.places import Place
from mixscale.sources.schema import check_names
from mixscale.sources.staging import Loose, Stage

_SHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TEXTS = (".csv", ".tsv", ".tab", ".psv", ".txt", ".data", ".dat")
_JSON = (".jsonl", ".ndjson", ".json")


def named_parquet(place: Place) -> bool:
    """Whether a file's ending says that it is Parquet."""
    return place.path.lower().endswith((".parquet", ".parq", ".pq"))


def as_parquet(place: Place, stage: Stage, alone: bool) -> ParquetFile | None:
    """The file itself, or a staged copy of its rows. Only a file named `alone` may have any ending."""
    name = place.path.lower()
    stamp = place.stamp()
    if not stamp[0]:
        raise InputError(f"{place} is empty (0 bytes). Write it again, or leave it out.")
    with place.reading(), place.open() as file:
        start = file.read(12)
    if start.startswith(b"PAR1"):
        return ParquetFile.of(place)
    for ending in COMPRESSED_ENDINGS:
        name = name.removesuffix(ending)
    if start.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        copied = stage.copy(place.name, _arrow_batches(place, start.startswith(b"ARROW1")))
    elif start[8:] == b"DUCK":
        copied = databases.read_database(place, stage)
    elif name.endswith(_SHEETS):
        copied = _read_sheet(place, stage)
    elif name.endswith(_JSON):
        copied = _decoding(place, stage, _read_json)
    elif alone or name.endswith(_TEXTS):
        copied = _decoding(place, stage, _read_delimited)
    else:
        raise InputError(
            f"{place} is in no format that mixscale knows. Name the data with a pattern, such as '*.parquet'."
        )
    place.check_unchanged(stamp)
    return copied


def _decoding(
    place: Place, stage: Stage, read: Callable[[Place, Stage, str], ParquetFile | None]
) -> ParquetFile | None:
    """Read text in its marked or given encoding, else as UTF-8, else as Windows wrote it."""
    known = marked_encoding(first_bytes(place, 2000)) or stage.settings.encoding
    try:
        return read(place, stage, known or "utf-8")
    except UnicodeError as error:
        if known:
            raise InputError(
                f"{place} is not valid {known} ({error}). Pass its real --encoding, or save it as UTF-8."
            ) from None
    stage.warnings.append(
        f"{place} is not UTF-8, so it was read as Windows-1252. "
        "If names look wrong, pass --encoding, such as cp1251."
    )
    return read(place, stage, WINDOWS)


def _read_delimited(place: Place, stage: Stage, encoding: str) -> ParquetFile | None:
    text = Delimited.of(place, encoding, stage.settings)
    decimal = {",": ".", ";": None}.get(text.delimiter, "?")
    loose = Loose(text.layout.names, True, text.layout.header, decimal)
    try:
        copied = stage.copy(place.name, text.quickly(), loose)
    except IrregularError:
        copied = stage.copy(place.name, text.carefully(), loose)
    if text.layout.warning:
        stage.warnings.append(f"{place} {text.layout.warning}")
    return copied


def _read_json(place: Place, stage: Stage, encoding: str) -> ParquetFile | None:
    plain = stage.new_place()
    with open_text(place, encoding) as source, open(plain.path, "w", encoding="utf-8") as target:
        shutil.copyfileobj(source, target)
    try:
        return databases.read_json(place.name, plain, stage)
    finally:
        plain.files.delete_file(plain.path)


def _arrow_batches(place: Place, seekable: bool) -> Iterator[pa.Table]:
    try:
        with place.open() as file:
            if seekable:
                reader = pa.ipc.open_file(file)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                batches = pa.ipc.open_stream(file)
            for batch in batches:
                batch.validate(full=True)
                yield pa.Table.from_batches([batch])
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{place} is truncated or damaged ({error}). Write or copy it again."
        ) from None


def _read_sheet(place: Place, stage: Stage) -> ParquetFile | None:
    import python_calamine

    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(place.read_bytes()))
        wanted, names = stage.settings.sheet, book.sheet_names
        if wanted is not None and wanted not in names:
            raise InputError(f"{place} has no sheet {wanted!r}. {suggestion(wanted, names)}")
        heights = {
            name: book.get_sheet_by_name(name).height for name in ([wanted] if wanted else names)
        }
        filled = sorted(filter(heights.get, heights), key=lambda name: -heights[name])
        cells = book.get_sheet_by_name(filled[0]).to_python(skip_empty_area=False) if filled else []
    except python_calamine.CalamineError as error:
        raise InputError(
            f"{place} is damaged, locked or not a workbook ({error}). Save it again."
        ) from None
    if len(filled) > 1:
        stage.warnings.append(
            f"{place}: read the sheet {filled[0]!r}, not {listing(filled[1:], 5)}. --sheet picks another."
        )
    rows = [[_cell_text(cell) for cell in row] for row in cells]
    layout = find_layout(rows[:200], stage.settings.header_row)
    check_names(place.name, layout.names)
    if layout.warning:
        stage.warnings.append(f"{place} {layout.warning}")
    batches = text_batches(rows[layout.skipped :], layout.names)
    return stage.copy(place.name, batches, Loose(layout.names, True, layout.header, "."))


def _cell_text(cell: Any) -> str:
    if isinstance(cell, dt.timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        with suppress(OverflowError, ValueError):
            if cell == int(cell) and abs(cell) < 2**53:
                return str(int(cell))
        # The exponent keeps 1.234 from ever being read as thousands.
        return (
            repr(cell)
            if "e" in repr(cell)
            else f"{cell!r}e0"
            if len(repr(cell).partition(".")[2]) == 3
            else repr(cell)
        )
    return str(cell).strip()
