import numpy as np
import pyarrow as pa
import pytest

import mixscale
from mixscale.readers.parquet import RowGroups
from tests.helpers import written
from tests.texts import as_csv, roles_of, saved

RNG = np.random.default_rng(0)
MANY, FEW = RNG.integers(10_000, 10_400, 1000), RNG.integers(100, 115, 1000)
COLUMNS = {
    "CustomerID": (np.where(MANY % 9, MANY, np.nan), "ignored"),
    "userid": (MANY, "ignored"),
    "id_order": (MANY, "ignored"),
    "Invoice No.": ([f"{'' if n % 5 else 'C'}{n}" for n in MANY], "ignored"),
    "account_number": (MANY, "ignored"),
    "store_id": (FEW, "categorical"),
    "product_code": (MANY, "categorical"),
    "ZIP Code": (MANY, "categorical"),
    "postcode": ([f"{n}" if n % 50 else "SW1A" for n in MANY], "categorical"),
    "phone": (MANY + 4_915_100_000, "ignored"),
    "contact": ([f"+49151{n}" for n in MANY], "ignored"),
    "page": ([f"https://shop.example/{n}" for n in MANY], "ignored"),
    "referrer": ([f"https://site{n}.example" for n in FEW], "categorical"),
    "X": (np.sort(RNG.choice(2500, 1000, replace=False)), "ignored"),
    **dict.fromkeys(
        ["paid", "valid", "humid", "lines_of_code", "sales by zip", "id_count"], (MANY, "numeric")
    ),
    "education_num": (FEW, "numeric"),
    "order_number": (FEW - 99, "numeric"),
    "mobile": (FEW, "numeric"),
    "fluid_id": (MANY / 7, "numeric"),
    "sorted amounts": (np.sort(RNG.integers(2500, size=1000)), "numeric"),
}


@pytest.mark.parametrize("form", ["csv", "frame", "parquet"])
def test_keys_are_told_from_quantities_by_name_and_values_together(form):
    table = pa.table(
        {name: pa.array(cells, from_pandas=True) for name, (cells, _) in COLUMNS.items()}
    )
    source = {"csv": saved(as_csv(table)), "frame": table.to_pandas(), "parquet": written(table)}[
        form
    ]
    assert roles_of(source) == {name: role for name, (_, role) in COLUMNS.items()}
    assert (
        roles_of(source, numeric=["userid", "store_id"], columns=["userid", "store_id"])["userid"]
        == "numeric"
    )
    assert "sw1a" in map(str.lower, mixscale.describe(source)["columns"]["postcode"]["levels"])


ROWS = 200_000


def keys(numbers):
    return pa.array(numbers).cast(pa.string()).to_pandas().radd("k")


@pytest.mark.parametrize("workers", [1, 2])
def test_the_rest_of_a_key_is_never_decoded(workers, monkeypatch):
    monkeypatch.setattr("mixscale.readers.batches._BATCH_ROWS", (10_000, 10_000))
    path = written(
        {"order": keys(np.arange(ROWS)), "x": np.arange(ROWS) % 7}, row_group_size=10_000
    )
    decoded, read = [], RowGroups.read

    def counted(piece, names, rows):
        for batch in read(piece, names, rows):
            decoded.append(len(batch) * ("order" in names))
            yield batch

    monkeypatch.setattr(RowGroups, "read", counted)
    assert roles_of(path, workers=workers) == {"order": "ignored", "x": "numeric"}
    assert sum(decoded) < ROWS / 7


@pytest.mark.parametrize("group", [ROWS, 20_000])
def test_a_sorted_file_does_not_pass_its_levels_off_as_keys(group, monkeypatch):
    monkeypatch.setattr("mixscale.readers.batches._BATCH_ROWS", (20_000, 20_000))
    row = np.arange(ROWS)
    table = {
        # Every row group begins with keys, and most of it is one level.
        "guests last": keys(np.where(row % group < group // 5, row, -1)),
        "in turn": keys(row % 5000),
        "side by side": keys(row // 4),
    }
    assert set(roles_of(written(table, row_group_size=group)).values()) == {"categorical"}


def test_numbers_are_found_behind_a_sorted_run_of_words():
    cells = ["unknown"] * 17_000 + [str(n % 5000) for n in range(400_000)]
    assert roles_of(written({"x": cells})) == {"x": "numeric"}


def test_long_whole_numbers_that_never_repeat_are_a_key_unless_they_look_measured():
    rng = np.random.default_rng(0)
    table = {
        "parcel": rng.integers(10**6, size=300)
        + np.repeat([526_000_000, 1_007_000_000], [280, 20]),
        "drawn": rng.integers(10**9, size=300),
        "hashed": rng.integers(-(2**63), 2**63 - 1, size=300),
        "revenue": rng.integers(10**8, 10**9, size=300),
        "rounded": 1000 * rng.choice(np.arange(10**5, 10**6), 300, replace=False),
        "dollars": [f"${x}" for x in rng.integers(10**8, 10**9, size=300)],
        "tailed": rng.lognormal(18, 1, 300).astype(int),
        "bell": rng.normal(5e8, 5e7, 300).astype(int),
        "seen": rng.integers(16 * 10**8, 17 * 10**8, size=300),
    }
    found = mixscale.describe(table)
    left_out = [name for name, column in found["columns"].items() if column["role"] == "ignored"]
    assert left_out == ["parcel", "drawn", "hashed"]
    assert [text.split("'")[1] for text in found["warnings"]] == [*left_out, "bell", "seen"]
    assert roles_of(table, numeric="drawn")["drawn"] == "numeric"


def test_numbers_under_the_name_of_a_party_are_warned_of():
    table = {"agent": [9, 240, 14, 9] * 10, "agents": [9, 240, 14, 9] * 10}
    (warning,) = mixscale.describe(table)["warnings"]
    assert "--categorical agent " in warning
