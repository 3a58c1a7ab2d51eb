"""Open whatever the user gave as a table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from mixscale.errors import InputError
from mixscale.settings import RoleSettings
from mixscale.sources.formats import databases, frames, hive
from mixscale.sources.formats.detecting import as_parquet, named_parquet
from mixscale.sources.formats.parquet import ParquetFile
from mixscale.sources.inputs import Inputs
from mixscale.sources.places import Place
from mixscale.sources.reading.remembered import Remembered
from mixscale.sources.schema import Field, unify
from mixscale.sources.staging import Stage
from mixscale.sources.table import Piece, Table, partitioned, rows_per_batch, split_names

# How many Parquet files one task opens.
_FOOTERS = 50


def open_table(
    inputs: Inputs,
    stage: Stage,
    roles: RoleSettings,
    known: Remembered | None = None,
    by_file: bool = False,
    each: Callable[..., Iterable[Any]] = map,
) -> Table:
    """Open the inputs. What is `known` is applied, not inferred.

    With `by_file`, no partition spans files. `each` is a `map` that may work on several items at once.
    """
    if inputs.source is not None and (batches := frames.lazy_batches(inputs.source)) is None:
        table = _in_memory(frames.to_arrow(inputs.source))
    else:
        if inputs.source is not None:
            copies = [stage.copy(frames.FRAME, batches or ())]
        else:
            copies = (
                _read_files(inputs, stage, each) if inputs.files else [databases.read_query(stage)]
            )

        def as_levels(names: list[str]) -> set[str]:
            return {
                *(known.levels if known else ()),
                *split_names(roles.categorical, names),
                *roles.ordinal,
                roles.label or "",
            }

        table = _of_files(
            inputs, stage.converted([file for file in copies if file], as_levels), stage, by_file
        )
    if not table.rows:
        raise InputError(f"{table.name} has no rows. Check the step that wrote it.")
    return table


def _read_files(
    inputs: Inputs, stage: Stage, each: Callable[..., Iterable[Any]]
) -> list[ParquetFile | None]:
    settings = stage.settings
    if settings.query or settings.table:
        with inputs.files[0].reading(), inputs.files[0].open() as file:
            if len(inputs.files) > 1 or file.read(12)[8:] != b"DUCK":
                raise InputError(
                    f"--query and --table need one DuckDB database as the input, and {inputs.name} is not one. "
                    "A query can name its files itself: SELECT * FROM 'census.parquet'."
                )
    stamped = [
        pair for pair in zip(inputs.files, inputs.stamps, strict=True) if named_parquet(pair[0])
    ]
    groups = [stamped[first : first + _FOOTERS] for first in range(0, len(stamped), _FOOTERS)]
    opened = {
        file.place: file
        for group in (each if groups[1:] else map)(_footers, groups)
        for file in group
    }
    return [
        opened.get(file) or as_parquet(file, stage, file in inputs.named) for file in inputs.files
    ]


def _footers(files: list[tuple[Place, tuple[int, int]]]) -> list[ParquetFile]:
    return [ParquetFile.of(file, stamp=stamp) for file, stamp in files]


def _of_files(inputs: Inputs, files: Sequence[ParquetFile], stage: Stage, by_file: bool) -> Table:
    pieces: list[Piece] = []
    all_keys = hive.keys_of([file.name for file in files])
    # Most files share a schema, and what follows from it is worked out once.
    last, text_columns = None, ()
    for file, keys in zip(files, all_keys, strict=True):
        if last is None or not file.schema.equals(last):
            last, text_columns = file.schema, file.text_columns()  # type: ignore[assignment]
        keys = {key: value for key, value in keys.items() if key not in file.schema.names}
        pieces += [
            hive.WithKeys(piece, keys) if keys else piece for piece in file.pieces(text_columns)
        ]
    fields = unify(files)
    for key, value in {key: value for keys in all_keys for key, value in keys.items()}.items():
        fields.setdefault(key, Field(key, value.type))
    for name in fields.keys() & {*stage.doubts, *stage.remarks}:
        doubt = stage.doubts.get(name)
        doubt = (
            doubt
            and f"in {inputs.name} {doubt}, or --categorical {name} to read it as levels, or --ignore {name}."
        )
        fields[name] = replace(fields[name], doubt=doubt, remark=stage.remarks.get(name))
    metadata = files[0].schema.metadata if files and files[0].schema.names == list(fields) else None
    partitions = partitioned(pieces, len(fields), by_file)
    return Table(inputs.name, fields, partitions, tuple(stage.warnings), metadata)


def _in_memory(table: pa.Table) -> Table:
    fields = unify([frames.Frame(table)])
    step = rows_per_batch(len(fields))
    pieces = [frames.Slice(table.slice(row, step)) for row in range(0, table.num_rows, step)]
    return Table(
        frames.FRAME, fields, partitioned(pieces, len(fields)), metadata=table.schema.metadata
    )
