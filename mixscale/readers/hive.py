"""Hive partitions: a folder called key=value gives a column to the files below it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import pyarrow as pa

from mixscale.columns.level_names import strings
from mixscale.readers.batches import Piece

_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL", "")
_TYPES = (
    (r"-?(0|[1-9]\d{0,17})", pa.int64()),
    (r"-?(0|[1-9]\d{0,15})(\.\d+)?([eE][-+]?\d+)?", pa.float64()),
    (r"\d{4}-\d\d-\d\d", pa.date32()),
    (r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6})?", pa.timestamp("us")),
    (r"(?i)true|false", pa.bool_()),
)


@dataclass(frozen=True)
class WithKeys:
    """A piece, and the columns that its folders give it."""

    piece: Piece
    keys: dict[str, pa.Scalar]

    @property
    def name(self) -> str:
        return self.piece.name

    @property
    def rows(self) -> int:
        return self.piece.rows

    @property
    def row_bytes(self) -> float:
        return self.piece.row_bytes

    @property
    def skipped(self) -> int:
        return self.piece.skipped

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        for batch in self.piece.read(names, batch_rows):
            for key, value in self.keys.items():
                if key in names:
                    batch = batch.append_column(key, pa.repeat(value, batch.num_rows))
            yield batch


def keys_of(paths: Sequence[str]) -> list[dict[str, pa.Scalar]]:
    """Each file's keys. A key has the one type that suits its values in all the files."""
    folders = ([folder.partition("=") for folder in path.split("/")[:-1]] for path in paths)
    found = [
        {unquote(key): unquote(text) for key, equals, text in parts if key and equals}
        for parts in folders
    ]
    scalars = {}
    for key in {key for keys in found for key in keys}:
        texts = sorted({keys[key] for keys in found if key in keys} - set(_NULLS))
        values = _typed(texts)
        scalars[key] = dict(zip(texts, values, strict=True)) | dict.fromkeys(
            _NULLS, pa.nulls(1, values.type)[0]
        )
    return [{key: scalars[key][text] for key, text in keys.items()} for keys in found]


def _typed(texts: list[str]) -> pa.Array:
    for pattern, arrow_type in _TYPES:
        if all(re.fullmatch(pattern, text) for text in texts):
            try:
                return strings(texts).cast(arrow_type)
            except pa.ArrowInvalid:
                break
    return strings(texts)
