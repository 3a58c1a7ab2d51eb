"""Arrow's own files and streams, which Feather files are too."""

from collections.abc import Iterator

import pyarrow as pa

from mixscale.errors import InputError
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.storage.places import Place


def read_arrow(place: Place, stage: Stage) -> ParquetFile | None:
    """A staged copy of the file's batches."""
    return stage.copy(place.name, _arrow_batches(place))


def _arrow_batches(place: Place) -> Iterator[pa.Table]:
    try:
        with place.open() as file:
            seekable = file.read(6) == b"ARROW1"
            file.seek(0)
            if seekable:
                reader = pa.ipc.open_file(file)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                batches = pa.ipc.open_stream(file)
            for batch in batches:
                batch.validate(full=True)
                yield pa.Table.from_batches([batch])
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{place} is truncated or damaged ({error}). Write or copy it again."
        ) from None
