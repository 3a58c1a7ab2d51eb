"""Open whatever the user gave as a table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from mixscale.columns.remembered import Remembered
from mixscale.columns.requests import ColumnRequests
from mixscale.errors import InputError
from mixscale.readers import databases, frames
from mixscale.readers.lakes.live_rows import LakeFile
from mixscale.readers.lakes.snapshot import LiveFile
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.registry import DUCKDB, PARQUET, File, format_of, opened
from mixscale.readers.stage import Stage
from mixscale.settings import RoleSettings
from mixscale.storage.places import Place
from mixscale.table.inputs import Inputs
from mixscale.table.join_files import Joined
from mixscale.table.table import Table, partitioned

# How many Parquet files one task opens.
_FOOTERS = 50


def open_table(
    inputs: Inputs,
    stage: Stage,
    roles: RoleSettings,
    known: Remembered | None = None,
    by_file: bool = False,
    each: Callable[..., Iterable[Any]] = map,
    may_be_empty: bool = False,
) -> Table:
    """Open the inputs. What is `known` is applied, not inferred.

    With `by_file`, no partition spans files. `each` is a `map` that may work on several items at once.
    """
    known = known or Remembered()
    requests = ColumnRequests(roles, known, stage.settings.na, stage.copied)
    stage = replace(stage, requests=requests, layout=known.layout, each=each)
    stage.warnings += inputs.warnings
    files = [file for file in _files(inputs, stage) if file]
    joined = Joined.of(inputs.name, files, stage)
    if not joined.pieces and not may_be_empty:
        raise InputError(f"{inputs.name} has no rows. Check the step that wrote it.")
    fields = joined.fields
    metadata = files[0].schema.metadata if files and files[0].schema.names == list(fields) else None
    partitions = partitioned(joined.runs, len(fields), by_file)
    return Table(inputs.name, fields, partitions, tuple(stage.warnings), metadata, stage.layout)


def _files(inputs: Inputs, stage: Stage) -> Sequence[File | LakeFile | frames.Frame | None]:
    if inputs.source is None:
        return _read_files(inputs, stage) if inputs.named else [databases.read_query(stage)]
    if (batches := frames.lazy_batches(inputs.source)) is None:
        return [frames.Frame(frames.to_arrow(inputs.source))]
    return [stage.copy(frames.FRAME, batches)]


def _read_files(inputs: Inputs, stage: Stage) -> list[File | LakeFile | None]:
    settings = stage.settings
    alone = len(inputs.files) == 1
    if (settings.query or settings.table) and not (alone and format_of(inputs.files[0]) is DUCKDB):
        raise InputError(
            f"--query and --table need one DuckDB database as the input, and {inputs.name} is not one. "
            "A query can name its files itself: SELECT * FROM 'census.parquet'."
        )
    stamped = [
        (file, stamp, inputs.live.get(file))
        for file, stamp in zip(inputs.files, inputs.stamps, strict=True)
        if PARQUET.has_ending(file) or file in inputs.live
    ]
    groups = [stamped[first : first + _FOOTERS] for first in range(0, len(stamped), _FOOTERS)]
    found = chain.from_iterable((stage.each if groups[1:] else map)(_footers, groups))
    footers = {place: file for (place, *_), file in zip(stamped, found, strict=True)}
    return [
        footers.get(file) or opened(file, stage, file in inputs.named, alone)
        for file in inputs.files
    ]


def _footers(
    files: list[tuple[Place, tuple[int, int], LiveFile | None]],
) -> list[ParquetFile | LakeFile]:
    """Files that are alike share one schema. Thousands of them would slow every later allocation."""
    found: list[ParquetFile | LakeFile] = []
    schema = None
    for place, stamp, live in files:
        file = ParquetFile.of(place, stamp=stamp)
        # A lake table finds its columns by the ids in their metadata.
        if schema is not None and file.schema.equals(schema, check_metadata=live is not None):
            file = replace(file, schema=schema)
        schema = file.schema
        found.append(LakeFile.of(file, live) if live else file)
    return found
