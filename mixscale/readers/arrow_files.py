"""The typed files that PyArrow streams: its own, which Feather files are too, and ORC."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from mixscale.columns.schema import check_names
from mixscale.errors import InputError
from mixscale.readers.batches import rows_per_batch, rows_within_bytes, text_bytes
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.storage.places import Place

_PROBED_ROWS = 256


def read_arrow(place: Place, stage: Stage) -> ParquetFile | None:
    """A staged copy of an Arrow file's batches. Each is loaded whole, so it must fit in memory."""
    if place.is_local:
        # Mapped, a batch that is not compressed can be measured without being read.
        with _blamed(place), pa.memory_map(place.path) as file:
            sizes = (batch.get_total_buffer_size() for batch in _record_batches(place, file))
            size = next(sizes, 0)
        otherwise = "write it in smaller batches, or as Parquet"
        stage.check_memory(f"a batch of {place}", 2 * size, otherwise)
    return stage.copy(place.name, _arrow_batches(place))


def read_orc(place: Place, stage: Stage) -> ParquetFile | None:
    """A staged copy of an ORC file, read in batches however large its stripes are."""
    return stage.copy(place.name, _orc_batches(place))


def _arrow_batches(place: Place) -> Iterator[pa.Table]:
    with _blamed(place), place.open() as file:
        for batch in _record_batches(place, file):
            batch.validate(full=True)
            yield pa.Table.from_batches([batch])


def _record_batches(place: Place, file: Any) -> Iterator[pa.RecordBatch]:
    seekable = file.read(6) == b"ARROW1"
    file.seek(0)
    reader = pa.ipc.open_file(file) if seekable else pa.ipc.open_stream(file)
    check_names(place.name, reader.schema.names)
    return map(reader.get_batch, range(reader.num_record_batches)) if seekable else iter(reader)


def _orc_batches(place: Place) -> Iterator[pa.Table]:
    from pyarrow.dataset import OrcFileFormat

    with _blamed(place), place.open() as file:
        orc = OrcFileFormat().make_fragment(file)
        check_names(place.name, orc.physical_schema.names)
        one_at_a_time = {"batch_readahead": 0, "fragment_readahead": 0, "use_threads": False}
        first = orc.head(_PROBED_ROWS, batch_size=_PROBED_ROWS, **one_at_a_time)
        # The library holds a batch in its own form too, so batches are smaller than elsewhere.
        rows = rows_within_bytes(rows_per_batch(first.num_columns), text_bytes(first)) // 4
        for batch in orc.to_batches(batch_size=max(rows, 1), **one_at_a_time):
            batch.validate(full=True)
            yield pa.Table.from_batches([batch])


@contextmanager
def _blamed(place: Place) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (OSError, pa.ArrowException, UnicodeDecodeError) as error:
        raise InputError(
            f"{place} is truncated or damaged ({error}). Write or copy it again."
        ) from None
