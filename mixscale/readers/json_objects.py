"""JSON objects as rows, by DuckDB.

DuckDB takes keys that differ in case for one, refuses an empty key, and spends memory on every key at
any depth. So the keys are surveyed first, and a file that has such keys is rewritten without them.
"""

import json
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from mixscale import cancellation, limits
from mixscale.columns.schema import check_width
from mixscale.errors import InputError, listing
from mixscale.readers.databases import VECTOR_ROWS, batches_of, connected
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.storage.places import Place

_OPTIONS = (
    "records = true, sample_size = -1, map_inference_threshold = -1, field_appearance_threshold = 0"
)
_OBJECTS = "read_json_objects($path, format = 'auto')"
# Each key, how many objects have it and whether it is nested. A null key counts the objects.
_TOP_KEYS = f"""
    SELECT key, count(*), bool_or(kind IN ('OBJECT', 'ARRAY')) FROM (
        SELECT unnest(list_append(json_keys(json), NULL)) AS key, unnest(json_type(json, '$.*')) AS kind
        FROM {_OBJECTS}
    ) GROUP BY key LIMIT {limits.COLUMNS + 2}
"""
# For each nested value, how many keys lie within it, and whether DuckDB can tell them apart.
_INNER_KEYS = f"""
    WITH shapes AS (SELECT DISTINCT json_structure(json) AS shape FROM {_OBJECTS}),
    inner_keys AS (
        SELECT DISTINCT top.key AS top, leaf.path, leaf.key
        FROM shapes, json_each(shape) AS top, json_tree(top.value) AS leaf
        WHERE top.type IN ('OBJECT', 'ARRAY') AND top.key IS NOT NULL AND leaf.key IS NOT NULL
    )
    SELECT top, count(*), count(DISTINCT (path, lower(key))) = count(*) AND min(key) <> ''
    FROM inner_keys GROUP BY top
"""
# The most keys that nested values may have in all, and still be read as structs.
_INNER_MOST = 500
# What a cell costs while DuckDB reads it and its batch is staged, and what a column costs beside.
_CELL_BYTES, _COLUMN_BYTES = 48, 20_000
_AS_RECORDS = (
    "Write one object for each row, on its own line or in one array. "
    "In pandas, that is to_json(orient='records')."
)


class _Keys(NamedTuple):
    """What a file's objects hold."""

    objects: int
    names: list[str]
    # The nested values that are kept as JSON text, and how many keys the other ones have.
    opaque: set[str]
    inner: int


def read_objects(name: str, plain: Place, stage: Stage) -> ParquetFile | None:
    """Stage the objects of the UTF-8 file `plain`. Every row has a say in the types."""
    with connected(":memory:", name, stage) as connection:
        keys = _survey(connection, name, plain, stage)
        cells = _CELL_BYTES * min(keys.objects, VECTOR_ROWS)
        stage.check_memory(
            f"{name}, with its {len(keys.names):,} different keys,",
            (len(keys.names) + keys.inner) * (_COLUMN_BYTES + cells),
            "write it with only the keys that you need",
        )
        alike = len({key.lower() for key in keys.names}) < len(keys.names)
        if not (alike or keys.opaque or "" in keys.names):
            return stage.copy(name, _rows(connection, plain))
        rewritten = stage.new_place()
        try:
            names = _column_names(_rewrite(connection, plain, rewritten, keys.opaque))
            copied = [key for key, asked in stage.requests.of(names).items() if asked.copied]
            if kept := sorted(keys.opaque.intersection(copied)):
                stage.warnings.append(
                    f"{name} has keys within {listing(kept, 3)} that are too many or too alike for a "
                    "struct, so each such value is copied as JSON text, in the field 'json'."
                )
            rows = _rows(connection, rewritten)
            return stage.copy(name, (batch.rename_columns(names) for batch in rows))
        finally:
            rewritten.files.delete_file(rewritten.path)


def _survey(connection: Any, name: str, plain: Place, stage: Stage) -> _Keys:
    import duckdb

    try:
        found = connection.execute(_TOP_KEYS, {"path": plain.path}).fetchall()
    except duckdb.InvalidInputException as error:
        if "maximum_object_size" not in str(error):
            raise
        raise InputError(f"{name} has an object too large to be a row. {_AS_RECORDS}") from None
    nested = {key: is_nested for key, _, is_nested in found if key is not None}
    check_width(name, len(nested))
    objects = max((count for _, count, _ in found), default=0)
    if not nested:
        raise InputError(f"{name} has no JSON object with a key. {_AS_RECORDS}")
    if objects == 1 and all(nested.values()):
        raise InputError(
            f"{name} is a single object that holds its columns or rows under {listing(sorted(nested), 3)}. "
            + _AS_RECORDS
        )
    if not any(nested.values()):
        return _Keys(objects, list(nested), set(), 0)
    if objects == 1 and not stage.requests.model.scoring:
        stage.warn_once(name, f"is a single object, so it is read as one row. {_AS_RECORDS}")
    opaque, inner = set(), 0
    within = connection.execute(_INNER_KEYS, {"path": plain.path}).fetchall()
    for key, count, distinct in sorted(within, key=lambda row: (row[1], row[0])):
        if distinct and inner + count <= _INNER_MOST:
            inner += count
        else:
            opaque.add(key)
    return _Keys(objects, list(nested), opaque, inner)


def _rows(connection: Any, plain: Place) -> Iterator[pa.Table]:
    found = connection.execute(f"DESCRIBE FROM read_json(?, {_OPTIONS})", [plain.path]).fetchall()
    # Text, what DuckDB would take for dates, and columns of mixed values are judged as CSV's are.
    texts = ("VARCHAR", "JSON", "DATE", "TIME", "UUID")
    types = {
        column: "VARCHAR" if kind.startswith(texts) and "[" not in kind else kind
        for column, kind, *_ in found
    }
    return batches_of(connection.read_json(plain.path, records="true", columns=types))


def _rewrite(connection: Any, plain: Place, target: Place, opaque: Collection[str]) -> list[str]:
    """Write the objects again with numbered keys, and give the keys that the numbers stand for."""
    numbers: dict[str, str] = {}
    with open(target.path, "w", encoding="utf-8") as file:
        connection.execute(f"FROM {_OBJECTS}", {"path": plain.path})
        while texts := connection.fetchmany(VECTOR_ROWS):
            cancellation.check()
            for (text,) in texts:
                file.write(_renumbered(text, numbers, opaque) + "\n")
    return list(numbers)


def _renumbered(text: str | None, numbers: dict[str, str], opaque: Collection[str]) -> str:
    """What is no object, or no JSON to Python, stays as it is, for DuckDB to judge."""
    try:
        row = json.loads(text or "null")
    except (ValueError, RecursionError):
        return str(text)
    if not isinstance(row, dict):
        return json.dumps(row)
    for key, value in row.items():
        numbers.setdefault(key, f"key {len(numbers)}")
        if key in opaque and value is not None:
            row[key] = {"json": json.dumps(value, ensure_ascii=False)}
    return json.dumps({numbers[key]: value for key, value in row.items()})


def _column_names(keys: list[str]) -> list[str]:
    """The keys, with a name for the empty one that no other has."""
    unnamed = "unnamed"
    while unnamed in keys:
        unnamed += "_"
    return [key or unnamed for key in keys]
