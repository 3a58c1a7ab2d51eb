"""Reading back the labels that a fit or a prediction left in its output folder."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.fs import FileType

from mixscale.errors import InputError
from mixscale.model import storage
from mixscale.model.checked import texts_of
from mixscale.model.lineage import Lineage
from mixscale.model.state import default_name
from mixscale.output.labels import FOLDER
from mixscale.storage.own_output import SUMMARY, is_record, json_object
from mixscale.storage.places import Place


@dataclass(frozen=True)
class StoredLabels:
    """An output folder's files of labels, and what is known of the model that made them."""

    place: Place
    files: list[Place]
    schema: pa.Schema
    rows: int
    # By column, before compression.
    bytes: Counter[str]
    names: list[str]
    # None for the predictions of a release that did not record it.
    lineage: Lineage | None
    # That of run.json, which changes when a run replaces the folder.
    stamp: tuple[int, int]

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "StoredLabels":
        """`path` is the output folder, or its folder of labels."""
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"compare takes output folders, not a {type(path).__name__}. Write the labels first, "
                'with the options keep="KEY" and out="FOLDER".'
            )
        place = Place.of(path)
        if place.path.endswith(f"/{FOLDER}") and (place / SUMMARY).info().type != FileType.File:
            place = place.parent
        stamp, summary = (place / SUMMARY).stamp(), _summary(place)
        files = [place / file for file in summary["files"] if file.startswith(f"{FOLDER}/")]
        if not files:
            raise InputError(
                f"{place} holds no labels. Label a table first, with mixscale predict and --keep."
            )
        rows, sizes = 0, Counter[str]()
        for file in files:
            with _opened(file) as reader:
                schema, rows = reader.schema_arrow, rows + reader.metadata.num_rows
                for group in map(reader.metadata.row_group, range(reader.num_row_groups)):
                    for chunk in map(group.column, range(group.num_columns)):
                        sizes[chunk.path_in_schema] += chunk.total_uncompressed_size
        return cls(place, files, schema, rows, sizes, *_segments(place, summary), stamp)

    def batches(self, columns: Sequence[str], rows: int) -> Iterator[pa.RecordBatch]:
        """These columns, in batches of at most so many `rows`."""
        for file in self.files:
            with _opened(file) as reader:
                if not set(columns) <= set(reader.schema_arrow.names):
                    raise InputError(
                        f"{file} has other columns than the rest of the labels. Label the table again."
                    )
                # A reader that is given all the row groups at once holds on to them.
                for group in range(reader.num_row_groups):
                    yield from reader.iter_batches(rows, [group], list(columns), False)

    def check_unchanged(self) -> None:
        (self.place / SUMMARY).check_unchanged(self.stamp)


def _summary(place: Place) -> dict[str, Any]:
    present = (place / SUMMARY).info().type == FileType.File
    summary = json_object(place / SUMMARY) if present else None
    if summary is None or not is_record(summary, SUMMARY):
        raise InputError(
            f"{place} is not the output of segment, fit or predict: it has no {SUMMARY} of theirs. "
            "Name the folder that --out named."
        )
    return summary


def _segments(place: Place, summary: dict[str, Any]) -> tuple[list[str], Lineage | None]:
    """The segments' names, and the model's lineage."""
    if storage.FILE_NAME in summary["files"]:
        model = storage.load_model_at(place / storage.FILE_NAME)
        return model.all_names, model.lineage
    try:
        names = list(texts_of(summary.get("names") or [*map(default_name, range(summary["k"]))]))
        stored = summary.get("lineage")
        return names, stored and Lineage.from_document(stored, len(names))
    except (ValueError, LookupError, TypeError, ArithmeticError):
        raise InputError(f"{place / SUMMARY} is damaged. Label the table again.") from None


@contextmanager
def _opened(file: Place) -> Iterator[pq.ParquetFile]:
    try:
        with file.reading(), file.open() as stream:
            yield pq.ParquetFile(stream)
    except (pa.ArrowInvalid, OSError):
        raise InputError(f"{file} is damaged. Label the table again.") from None
