"""Rows dealt into parts by a hash, in scratch files. Within a part they keep their order."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from mixscale import cancellation
from mixscale.arrays import Array
from mixscale.columns.cells import column_of, from_numpy
from mixscale.errors import InputError
from mixscale.storage.places import Place
from mixscale.table.roll_up.hashes import hashed, mixed

# Every file holds a slice of every part. With more parts, the slices would be too small to be worth a read.
MOST_PARTS = 512


@dataclass(frozen=True)
class Shuffle:
    """Arrow files, each with one batch for each part."""

    files: tuple[Place, ...]
    # The rows of each part.
    sizes: Array

    @classmethod
    def of(
        cls, tables: Iterable[pa.Table], column: str, parts: int, stem: Place, again: bool = False
    ) -> "Shuffle":
        """Deal rows by a column, into a file for each table. `again` is for rows that one part holds."""
        files, sizes = [], np.zeros(parts, np.int64)
        for number, table in enumerate(tables):
            batch = table.combine_chunks()
            hashes = hashed(column_of(batch, column))
            hashes = mixed(hashes) if again else hashes
            places = ((hashes >> np.uint64(32)) * np.uint64(parts) >> np.uint64(32)).astype(
                np.uint16
            )
            counts = np.bincount(places, minlength=parts)
            (dealt,) = batch.take(from_numpy(np.argsort(places, kind="stable"))).to_batches()
            slices = map(dealt.slice, (np.cumsum(counts) - counts).tolist(), counts.tolist())
            files.append(stem.parent / f"{os.path.basename(stem.path)}-{number}")
            write_batches(files[-1], dealt.schema, slices)
            sizes += counts
        return cls(tuple(files), sizes)

    def merge(self, other: "Shuffle") -> "Shuffle":
        return Shuffle(self.files + other.files, self.sizes + other.sizes)

    def part(self, number: int) -> Iterator[pa.Table]:
        """A part's rows, a slice at a time."""
        for place in self.files:
            cancellation.check()
            with place.open() as file:
                yield pa.Table.from_batches([pa.ipc.open_file(file).get_batch(number)])

    def remove(self) -> None:
        """Give the scratch space back."""
        for place in self.files:
            place.files.delete_file(place.path)


def write_batches(place: Place, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    """Write an Arrow file in scratch space."""
    if place.is_local and not os.path.isdir(place.parent.path):
        raise InputError(
            f"the log is grouped in {place.parent}, which a worker cannot reach. "
            "Pass a --scratch folder that all workers share, or no --scratch and an --out on shared storage."
        )
    with place.create() as file, pa.ipc.new_file(file, schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


def joined(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """The tables' rows in order, joined until there are at least so many. No table is empty."""
    waiting: list[pa.Table] = []
    count = 0
    for table in tables:
        waiting.append(table)
        count += len(table)
        if count >= rows:
            whole, waiting, count = pa.concat_tables(waiting).combine_chunks(), [], 0
            yield whole
    if count:
        whole, waiting = pa.concat_tables(waiting).combine_chunks(), []
        yield whole
