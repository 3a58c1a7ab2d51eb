import numpy as np
import pyarrow.parquet as pq
import pytest

from mixscale.columns.schema import Field
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Assignment
from mixscale.output.labels import Extras, labels_folder, labels_writer
from mixscale.settings import OutputSettings
from mixscale.storage.places import Place
from mixscale.table.table import Partition, Table


def test_an_outlier_names_its_column_and_a_skipped_row_is_neither():
    block = Block(np.zeros((3, 1), "f4"), np.zeros((3, 1), "u1"), np.empty(0), 0, np.array([1]))
    assignment = Assignment(np.array([0, 1, 1], "i4"), np.zeros(3), None, np.array([1, -1, 0]))
    folder, extras = labels_folder(Place.of("out")), Extras({}, None, False, False)
    with labels_writer(folder, Partition(0, 0, (), 4), extras, ["age", "town"]) as write:
        write(None, block, assignment)
    assert pq.read_table("out/labels").to_pydict() == {
        "row": [0, 1, 2, 3],
        "cluster": [0, None, 1, 1],
        "outlier": [True, None, False, True],
        "outlier_column": ["town", None, None, "age"],
    }


@pytest.mark.parametrize(("outliers", "name"), [(False, "Outlier"), (True, "input_Outlier")])
def test_a_kept_column_gives_up_its_name_only_if_outliers_are_marked(outliers, name):
    table = Table("table", {"Outlier": Field("Outlier", None)}, ())
    assert list(Extras.of(table, OutputSettings(keep=["all"]), None, outliers).kept) == [name]
