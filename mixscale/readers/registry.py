"""Telling a file's format, and reading those that are not Parquet into the stage."""

import re
import shutil
from collections.abc import Callable, Iterator

import pyarrow as pa

from mixscale.errors import InputError
from mixscale.readers import databases
from mixscale.readers.delimited.staged_text import StagedText, stage_text
from mixscale.readers.delimited.text_blocks import Delimited
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.readers.streams import (
    COMPRESSED_ENDINGS,
    WINDOWS,
    first_bytes,
    marked_encoding,
    open_text,
)
from mixscale.readers.workbooks import read_sheet
from mixscale.storage.places import Place

File = ParquetFile | StagedText

_SHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TEXTS = (".csv", ".tsv", ".tab", ".psv", ".txt", ".data", ".dat")
_JSON = (".jsonl", ".ndjson", ".json")
# Hadoop and Hive give their parts no ending.
_PART = re.compile(r"[/\\](part(-[mr])?-\d+|\d{6}_\d+)$")


def named_parquet(place: Place) -> bool:
    """Whether a file's ending says that it is Parquet."""
    return place.path.lower().endswith((".parquet", ".parq", ".pq"))


def opened(place: Place, stage: Stage, named: bool, alone: bool) -> File | None:
    """The file itself, or a staged copy of its rows. Only a file that was `named` may have any ending."""
    name = place.path.lower()
    stamp = place.stamp()
    if not stamp[0]:
        if alone:
            raise InputError(f"{place} is empty (0 bytes). Write it again, or leave it out.")
        # Spark and Hadoop leave such a part for each task that had no rows.
        return None
    with place.reading(), place.open() as file:
        start = file.read(12)
    if start.startswith(b"PAR1"):
        return ParquetFile.of(place)
    for ending in COMPRESSED_ENDINGS:
        name = name.removesuffix(ending)
    copied: File | None
    if start.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        copied = stage.copy(place.name, _arrow_batches(place, start.startswith(b"ARROW1")))
    elif start[8:] == b"DUCK":
        copied = databases.read_database(place, stage)
    elif name.endswith(_SHEETS):
        copied = read_sheet(place, stage)
    elif name.endswith(_JSON):
        copied = _decoding(place, stage, _read_json)
    elif named or name.endswith(_TEXTS) or _PART.search(name):
        copied = _decoding(place, stage, _read_delimited)
    else:
        raise InputError(
            f"{place} is in no format that mixscale knows. Name the data with a pattern, such as '*.parquet'."
        )
    place.check_unchanged(stamp)
    return copied


def _decoding(
    place: Place, stage: Stage, read: Callable[[Place, Stage, str], File | None]
) -> File | None:
    """Read text in its marked or given encoding, else as UTF-8, else as the model's file or Windows has it."""
    known = marked_encoding(first_bytes(place, 2000)) or stage.settings.encoding
    remembered = stage.layout.encoding if stage.layout else None
    if not known and remembered and "2022" in remembered:
        # Such an encoding uses seven bits, so it would pass for UTF-8.
        known = remembered
    tried = [known] if known else ["utf-8", remembered or WINDOWS]
    for encoding in tried:
        try:
            copied = read(place, stage, encoding)
        except UnicodeError as error:
            failure = error
            continue
        if encoding == WINDOWS:
            stage.warnings.append(
                f"{place} is not UTF-8, so it was read as Windows-1252. "
                "If names look wrong, pass --encoding, such as cp1251."
            )
        return copied
    raise InputError(
        f"{place} is not valid {tried[-1]} ({failure}). Pass its real --encoding, or save it as UTF-8."
    )


def _read_delimited(place: Place, stage: Stage, encoding: str) -> StagedText | None:
    text = Delimited.of(place, encoding, stage.settings, stage.layout)
    copied = stage_text(text, stage)
    if text.layout.names:
        stage.note_layout(
            text.layout, place.name, delimiter=text.delimiter, encoding=stage.settings.encoding
        )
    return copied


def _read_json(place: Place, stage: Stage, encoding: str) -> ParquetFile | None:
    plain = stage.new_place()
    with open_text(place, encoding) as source, open(plain.path, "w", encoding="utf-8") as target:
        shutil.copyfileobj(source, target)
    stage.typeless.add(place.name)
    try:
        with open(plain.path, encoding="utf-8") as written:
            if re.fullmatch(r"\s*(\[\s*\]\s*)?", written.read(2**16)) and not written.read(1):
                return None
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
