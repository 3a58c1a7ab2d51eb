"""The rows of a Parquet file that a table has deleted without writing the file again."""

import posixpath
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow.compute as pc

from mixscale.columns.level_names import strings
from mixscale.errors import InputError
from mixscale.readers.parquet import ParquetFile
from mixscale.storage.places import Place

# Delta and Iceberg both start a deletion vector with this number, and follow it with a Roaring bitmap.
_MAGIC = (1681511377).to_bytes(4, "little")
_BATCH_ROWS = 2**16


@dataclass(frozen=True)
class DeletionVector:
    """A bitmap of row numbers, framed by its length and its checksum, at an offset in a file."""

    place: Place
    offset: int = 0
    # A small one may stand in the log instead, without a frame. `place` is then its data file.
    inline: bytes | None = None

    @property
    def name(self) -> str:
        return f"{posixpath.basename(self.place.path)} {self.offset} {self.inline!r}"

    def rows(self) -> Any:
        from pyroaring import BitMap64

        try:
            data = self.inline or self._framed()
            if not data.startswith(_MAGIC):
                raise ValueError("it is of an unknown kind")
            return BitMap64.deserialize(data[len(_MAGIC) :])
        except InputError:
            raise
        except (ValueError, IndexError) as error:
            raise InputError(
                f"a deletion vector of {self.place} is damaged ({error}). Restore the table."
            ) from None

    def _framed(self) -> bytes:
        with self.place.reading(), self.place.open() as file:
            file.seek(min(self.offset, file.size()))
            data = file.read(min(int.from_bytes(file.read(4), "big"), file.size()))
            if zlib.crc32(data) != int.from_bytes(file.read(4), "big"):
                raise ValueError("its checksum is wrong")
        return data


@dataclass(frozen=True)
class DeleteFile:
    """Iceberg's Parquet file of deleted positions, which may speak of several data files."""

    place: Place
    # The data file, as the table's log names it.
    target: str

    @property
    def name(self) -> str:
        return posixpath.basename(self.place.path)

    def rows(self) -> Any:
        from pyroaring import BitMap64

        rows, target = BitMap64(), strings([self.target])
        if not self.place.stamp()[0]:
            raise InputError(f"the delete file {self.place} is gone or empty. Restore the table.")
        for piece in ParquetFile.of(self.place).pieces():
            for batch in piece.read(["file_path", "pos"], _BATCH_ROWS):
                ours = batch["pos"].filter(pc.is_in(batch["file_path"], target))
                rows.update(ours.to_pylist())
        return rows


Deletes = DeletionVector | DeleteFile


def deleted_rows(deletes: Iterable[Deletes]) -> Any:
    """The numbers of a file's deleted rows, as a compressed set. Empty if there are none."""
    rows: Any = frozenset()
    for each in deletes:
        rows = each.rows().union(rows) if rows else each.rows()
    return rows
