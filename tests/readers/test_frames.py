import os
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import mixscale
from tests.texts import roles_of, values_of

Row = namedtuple("Row", ["x0", "x1"])


@pytest.mark.parametrize(
    "rows",
    [
        [[1.5, "a"], [None, "b"], [3, "a"]],
        [Row(1.5, "a"), Row(np.nan, "b"), Row("3", "a")],
        [{"x0": 1.5, "x1": "a"}, {"x1": "b"}, {"x1": "a", "x0": 3}],
        {"x0": ["1.5", "N/A", 3], "x1": iter("aba")},
        {"x0": [1.5, pd.NA, "3"], "x1": pd.Series(list("aba"))},
        np.array([[1.5, "a"], [np.nan, "b"], [3, "a"]]),
        np.array([[Decimal("1.5"), "a"], [None, "b"], [3.0, "a"]], object),
        pd.DataFrame({"x0": ["1.5", " ", "3"], "x1": list("aba")}),
    ],
    ids=lambda rows: type(rows).__name__,
)
def test_numbers_held_as_text_or_objects_are_numbers(rows):
    assert values_of(rows) == {"x0": [1.5, None, 3], "x1": ["a", "b", "a"]}


def test_rows_of_different_lengths_are_refused():
    with pytest.raises(mixscale.InputError, match="one length"):
        mixscale.describe([[1, 2], [3]])


def test_pandas_own_types_have_the_roles_of_their_csv():
    values = np.arange(40) % 13
    frame = pd.DataFrame(
        {
            "cut": pd.cut(values, 3),
            "qcut": pd.qcut(values, 4),
            "month": pd.period_range("2020-01", periods=40, freq="M"),
            "quarter": pd.period_range("2020Q1", periods=40, freq="Q"),
            "nullable": pd.array([None, *values[1:]], "Int64"),
        }
    )
    frame.to_csv("frame.csv", index=False)
    expected = {
        "cut": "ordinal",
        "qcut": "ordinal",
        "month": "numeric",
        "quarter": "numeric",
        "nullable": "numeric",
    }
    assert roles_of(frame) == roles_of("frame.csv") == expected
    assert values_of(frame)["cut"] == values_of("frame.csv")["cut"]


def test_a_category_is_levels_whatever_it_holds():
    frame = pd.DataFrame(
        {"n": pd.Categorical([10, 90, 10]), "text": pd.Categorical(["1", "2", "1"])}
    )
    frame.to_parquet("frame.parquet")
    assert roles_of(frame) == roles_of("frame.parquet") == dict.fromkeys(frame, "categorical")


@pytest.mark.parametrize(
    "name",
    [
        "bank",
        "credit_cards",
        "mall",
        "marketing",
        "personality",
        "retail",
        "taxis",
        "telco",
        "wholesale",
    ],
)
def test_business_tables_have_the_same_roles_as_files_and_as_frames(name, dataset):
    path = f"{os.environ['MIXSCALE_DATASETS']}/business/{name}.csv.gz"
    frame = pd.read_csv(path, sep=";" if name in ("bank", "marketing") else ",")
    roles = roles_of(path)
    assert list(roles_of(frame).values()) == list(roles.values())
    assert {
        roles.get(key, "ignored") for key in ("CustomerID", "CUST_ID", "ID", "X", "InvoiceNo")
    } == {"ignored"}
