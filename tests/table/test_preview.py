import numpy as np
import pyarrow as pa
import pytest

from mixscale.readers.frames import Slice
from mixscale.table.preview import windows


@pytest.mark.parametrize("absent", [0, 40, 100], ids="{} columns absent".format)
def test_a_wide_tables_windows_have_each_columns_own_first_rows(absent):
    table = pa.table({f"c{j}": 1000 * j + np.arange(200) for j in range(100)})
    second = table.slice(100).drop_columns(table.column_names[:absent])
    pieces = [Slice(table.slice(0, 100), 0), Slice(second, 0)]
    looked = [cells for _, cells in windows(pieces, table.column_names, rows=20)]
    assert looked == [table.slice(0, 10), second.slice(0, 10)]
    assert [cells.num_rows for cells in looked] == [10, 10]
