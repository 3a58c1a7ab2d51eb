import pyarrow.parquet as pq
import pytest

import mixscale
from mixscale.readers.parquet import RowGroups
from tests.helpers import contents, written


@pytest.mark.usefixtures("small_batches", "small_sample")
@pytest.mark.parametrize(
    "options", [{}, {"method": "cmm"}, {"missing": "drop", "clip": 0.01}], ids=str
)
def test_a_table_that_fits_is_decoded_once_with_the_same_result(census, options, monkeypatch):
    path, reads, read = written(pq.read_table(census), row_group_size=500), [], RowGroups.read

    def counted(piece, names, rows):
        # The bounded look at the columns of text reads no numbers, and is not counted.
        reads.extend({"age"} & set(names))
        return read(piece, names, rows)

    monkeypatch.setattr(RowGroups, "read", counted)

    def reads_at(limit):
        reads.clear()
        # With no gaps to guess, the look leaves the numbers alone.
        given = options | {"na": "*=", "memory_limit": limit, "out": str(limit)}
        mixscale.fit(path, 2, n_init=1, workers=1, **given)
        return len(reads)

    # Of the middle limit, 250 kB is left for blocks and batches: enough for only some partitions.
    assert 6 == reads_at(10**9) < reads_at(450_250_000) < reads_at(0)
    assert contents("1000000000") == contents("450250000") == contents("0")
