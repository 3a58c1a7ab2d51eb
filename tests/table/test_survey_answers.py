"""Codes for "no answer", tick boxes and scales, from the first reading to new rows and SQL."""

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import mixscale
from mixscale.to_sql.model_query import to_sql
from tests.explain.recounting import check_rules
from tests.helpers import clusters_in, labels_in, run, written
from tests.texts import as_csv, roles_of, saved, values_of, warnings_of

RATINGS = [1, 2, 1, 2, 99, 4, 5, 3, 5, 4] * 4
AGREEMENT = [
    "Disagree",
    "disagree",
    "Strongly disagree",
    "Don't know",
    "Agree",
    "Strongly agree",
] * 6
COLUMNS = {
    "code": RATINGS,
    "code among floats": [None if x == 3 else float(x) for x in RATINGS],
    "tick": ["Email", None, "", "Email"] * 10,
    "tick of 1": [1, None] * 20,
    "tick of 1.0": [1.0, None] * 20,
    "tick of true": [True, None] * 20,
    "scale": AGREEMENT,
    "bands": ["1", "2", "3-5", "6 or more"] * 10,
}


def stored(table, file, name="table"):
    return (
        written(table, f"{name}.parquet")
        if file == "parquet"
        else saved(as_csv(table), f"{name}.csv")
    )


@pytest.mark.parametrize("file", ["csv", "parquet"])
@pytest.mark.parametrize("column", COLUMNS)
def test_new_rows_rules_and_sql_repeat_the_reading_and_kept_cells_do_not_change(column, file):
    cells = COLUMNS[column]
    table = pa.table({"x": cells, "y": np.arange(len(cells)) // 2 % 2 + 0.5})
    source = stored(table, file)
    options = {"order_scales": True, "weight": {"y": 0.01}, "keep": "x", "n_init": 1}
    result = mixscale.fit(source, 2, method="prototypes", out="model", **options)
    assert all('"x"' in segment["rule"]["sql"] for segment in result.segments)
    check_rules(result.segments, f"'{source}'", result.labels)
    model = mixscale.load("model")
    for row in (1, 3, 4):
        assert model.predict(stored(table.slice(row, 1), file, "new"))[0] == result.labels[row]
    found = duckdb.sql(to_sql(model._state, "t", "duckdb").replace('"t"', f"'{source}'"))
    assert [row[-1] for row in found.fetchall()] == result.labels.tolist()
    run("predict", "model", source, "--keep", "x", "--out", "scored")
    for folder in ("model", "scored"):
        assert [x or None for x in labels_in(folder)["x"].to_pylist()] == [x or None for x in cells]


def test_one_warning_names_the_code_its_columns_and_the_way_back():
    table = {"q1": RATINGS, "q2": RATINGS}
    assert values_of(table)["q2"] == [None if x == 99 else x for x in RATINGS]
    (warning,) = mixscale.describe(table)["warnings"]
    assert "'99' in columns 'q1', 'q2'" in warning
    assert "--na COLUMN=." in warning
    assert values_of(table, na="q*=") == table
    assert not warnings_of(table, na="q*=")


@pytest.mark.parametrize("options", [{"numeric": "q"}, {"na": "none"}])
def test_a_code_is_only_warned_of_where_the_user_has_said_what_the_cells_are(options):
    assert values_of({"q": RATINGS}, **options)["q"] == RATINGS
    assert "--na q=99" in warnings_of({"q": RATINGS}, **options)


@pytest.mark.parametrize("na", [["a=7,8"], {"a": [7, 8]}])
def test_words_for_one_column_add_to_the_usual_ones_there_alone(na):
    source = saved("a,b\n7,7\n8,8\nNA,NA\n1,1\n")
    assert values_of(source, na=na) == {"a": [None, None, None, 1], "b": [7, 8, None, 1]}


def test_words_for_a_column_that_the_table_lacks_are_warned_of():
    assert "Did you mean 'age'?" in warnings_of({"age": [1, 2]}, na="aeg=9")


def test_other_gap_words_for_new_rows_leave_the_models_codes_as_gaps():
    mixscale.fit({"q": RATINGS}, 2, out="model")
    run("predict", "model", saved("q\n99\nnil\n5\n"), "--na", "nil", "--out", "scored")
    assert [cluster is None for cluster in clusters_in("scored")] == [True, True, False]


def test_values_that_the_first_rows_of_a_long_table_lack_rule_a_code_out():
    values = np.concatenate([np.tile(RATINGS, 500), np.tile(np.arange(1, 100), 200)])
    assert mixscale.describe(written({"x": values}))["columns"]["x"]["missing"] == 0


def test_a_tick_boxs_blanks_are_a_level():
    found = mixscale.describe({"x": ["Email", None, None, ""] * 9 + ["EMAIL", None, None, ""]})
    assert found["columns"]["x"]["levels"] == {"Email": 10, "not ticked": 30}
    assert "--na x=" in found["warnings"][0]


def test_a_constant_that_some_rows_or_files_lack_is_no_tick_box():
    y = [0.5, 1.5] * 25
    table = {"few": ["US"] * 49 + [None], "zero": [0, None] * 25, "rate": [2.5, None] * 25}
    roles = roles_of(table | {"said": [1, None] * 25, "y": y}, na="said=")
    assert [name for name, role in roles.items() if role != "ignored"] == ["y"]
    written({"y": y}, "parts/a.parquet")
    written({"y": y, "version": ["2"] * 50}, "parts/b.parquet")
    assert roles_of("parts")["version"] == "ignored"


def test_scales_are_ordered_on_request_and_else_hinted_at():
    table = {"x": AGREEMENT}
    plain = mixscale.describe(table)
    assert plain["columns"]["x"]["role"] == "categorical"
    assert "--order-scales" in plain["notes"][0]
    column = mixscale.describe(table, order_scales=True)["columns"]["x"]
    assert (column["min"], column["max"], column["missing"]) == (
        "Strongly disagree",
        "Strongly agree",
        6,
    )
    assert roles_of(table, order_scales=True, categorical="x") == {"x": "categorical"}


def test_a_level_far_down_a_long_table_keeps_a_column_from_being_ordered():
    cells = ["Never", "Often", "Always"] * 8000 + ["On holidays"]
    assert roles_of(written({"x": cells}), order_scales=True) == {"x": "categorical"}


def test_the_public_surveys_get_the_roles_that_their_authors_gave_them(public_tables):
    flying = roles_of(public_tables / "business_more/flying.csv.gz", order_scales=True)
    assert {flying[name] for name in flying if "rude" in name} == {"ordinal"}
    assert [flying[n] for n in ("RespondentID", "Age", "Gender")] == [
        "ignored",
        "ordinal",
        "categorical",
    ]
    voters = mixscale.describe(public_tables / "business_more/nonvoters.csv.gz")["columns"]
    assert (voters["Q2_1"]["min"], voters["Q2_1"]["max"]) == (1, 4)
    # -1 is "not ticked" here.
    assert (voters["Q19_1"]["min"], voters["Q19_1"]["missing"]) == (-1, 0)


def test_impute_fills_codes_and_still_fills_a_constants_gaps():
    filled = mixscale.impute(pa.table({"q": RATINGS, "same": [1, None] * 20}), missing="mean")
    assert filled.to_pydict() == {"q": [3 if x == 99 else x for x in RATINGS], "same": [1] * 40}


def test_an_estimator_guesses_gaps_in_a_frame_unless_told_not_to_and_never_in_an_array():
    def gaps(X, **parameters):
        (column,) = (
            mixscale.KPrototypes(2, n_init=1, **parameters).fit(X).summary_["columns"].values()
        )
        return column["missing"]

    frame, array = pa.table({"q": RATINGS}), np.array(RATINGS)[:, None]
    assert [gaps(frame), gaps(frame, na={"q": []}), gaps(array), gaps(array, na={0: [99]})] == [
        4,
        0,
        0,
        4,
    ]
