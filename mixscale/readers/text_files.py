"""Delimited text and JSON, each read in the first encoding that fits the file."""

import re
import shutil
from collections.abc import Callable

from mixscale.errors import InputError
from mixscale.readers.delimited.staged_text import StagedText, stage_text
from mixscale.readers.delimited.text_blocks import Delimited
from mixscale.readers.json_objects import read_objects
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.readers.streams import WINDOWS, first_bytes, marked_encoding, open_text
from mixscale.storage.places import Place

File = ParquetFile | StagedText


def read_delimited(place: Place, stage: Stage) -> File | None:
    """A staged copy of a CSV file or one of its kin."""
    return _decoding(place, stage, _read_delimited)


def read_json(place: Place, stage: Stage) -> File | None:
    """A staged copy of JSON objects, which are one on each line or in one array."""
    return _decoding(place, stage, _read_json)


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
    text = Delimited.of(place, encoding, stage)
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
        return read_objects(place.name, plain, stage)
    finally:
        plain.files.delete_file(plain.path)
