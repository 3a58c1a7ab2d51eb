"""The rows that a part was grouped into, as a piece of the rolled-up table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from mixscale.readers.batches import text_bytes
from mixscale.storage.places import Place
from mixscale.table.roll_up.shuffle import write_batches

_WRITTEN_ROWS = 2**16


@dataclass(frozen=True)
class KeyedRows:
    """An Arrow file in scratch space. Its columns get their names once all parts are grouped."""

    place: Place
    rows: int
    row_bytes: float
    name: str = ""
    # Each column's place in the file.
    places: Mapping[str, int] = field(default_factory=dict)
    skipped: int = 0

    @classmethod
    def written(cls, table: pa.Table, place: Place) -> "KeyedRows":
        # How Polars cuts its result depends on its threads, and the sums of a profile on the batches.
        write_batches(place, table.schema, table.combine_chunks().to_batches(_WRITTEN_ROWS))
        return cls(place, len(table), text_bytes(table.combine_chunks()))

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        wanted = sorted(
            (name for name in names if name in self.places), key=self.places.__getitem__
        )
        # Asked for no column, Arrow would read them all.
        places = [self.places[name] for name in wanted] or [0]
        options = pa.ipc.IpcReadOptions(included_fields=places, use_threads=False)
        with self.place.open() as file:
            reader = pa.ipc.open_file(file, options=options)
            for number in range(reader.num_record_batches):
                table = pa.Table.from_batches([reader.get_batch(number)])
                table = table.rename_columns(wanted) if wanted else table.select([])
                for first in range(0, len(table), batch_rows):
                    yield table.slice(first, min(batch_rows, len(table) - first))
