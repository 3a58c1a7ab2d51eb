from pathlib import Path

import pytest

from tests.helpers import contents, refusal, run, written

GOOD = {"age": [20.0, 21.0, None, 61.0], "town": ["a", "a", "b", "b"], "w": [1, 1, -1, 1]}


@pytest.fixture(autouse=True)
def _earlier_output_survives(_in_a_folder_of_its_own):
    run("fit", written(GOOD, "good.parquet"), "--k", 2, "--out", "out")
    before = contents("out", skip=())
    yield
    assert contents("out", skip=()) == before
    assert not list(Path().glob(".*"))


def refused(*arguments):
    return refusal("fit", "--k", 2, "--out", "out", *arguments)


def test_missing_files():
    assert "god.parquet does not exist. Did you mean 'good.parquet'?" in refused("god.parquet")
    assert "no file matches x*.parquet" in refused("x*.parquet")
    Path("nothing").mkdir()
    assert "nothing holds no data files" in refused("nothing")


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[: len(data) // 2], "is truncated"),
        (lambda data: data[:4] + b"\xff" * 60 + data[64:], "is truncated, damaged"),
    ],
)
def test_damaged_files(damage, complaint):
    Path("bad.parquet").write_bytes(damage(Path("good.parquet").read_bytes()))
    assert f"bad.parquet {complaint}" in refused("bad.parquet")


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ({"x": []}, "has no rows"),
        ({"x": [1, 1], "y": [None, None]}, "has no usable column ('x': constant; 'y': empty)"),
        ({"x": [1e300, -1e300]}, "too extreme"),
    ],
)
def test_tables_with_nothing_to_cluster(rows, complaint):
    message = refused(written(rows))
    assert "table.parquet" in message
    assert complaint in message


@pytest.mark.parametrize(
    "option",
    ["--columns", "--ignore", "--numeric", "--categorical", "--label", "--row-weight", "--keep"],
)
def test_an_unknown_column_gets_the_nearest_name(option):
    assert (
        f"good.parquet has no column 'agee', which {option} names. Did you mean 'age'?"
        in refused("good.parquet", option, "agee")
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--k 0", "--k must be a whole number, 1 or more"),
        ("--k -3", "--k must be a whole number, 1 or more"),
        ("--k 5", "more than the 4 distinct rows that good.parquet has"),
        ("--k 3 --columns town", "more than the 2 distinct rows"),
        ("--p 0.5", "--p must be 1 or more, or inf"),
        ("--p nan", "--p must be 1 or more, or inf"),
        ("--fuzziness 1", "--fuzziness must be above 1"),
        ("--method mixture --p 3", "choose --method prototypes or weighted"),
        ("--columns town --scale none", "which auto chose as no column is numeric"),
        ("--method weighted --p 1", "needs --p above 1"),
        ("--degree 2", "choose --method entropy"),
        ("--scale range --estimator biased", "only to --scale statistical"),
        ("--method kmeans", "must be one of auto, prototypes, gower"),
        ("--memory-limit lots", "a size such as 2GB"),
        ("--weight age=-1", "the weight of column 'age'"),
        ("--weight agee=2", "Did you mean 'age'?"),
        ("--weight age", "COLUMN=NUMBER"),
        ("--ordinal town", "lacks its levels"),
        ("--ordinal town=a,c", "column 'town' in good.parquet has the level 'b'"),
        ("--numeric town", "column 'town' in good.parquet must hold numbers but has 'a'"),
        ("--numeric age --categorical age", "both numeric and categorical"),
        ("--row-weight w", "column 'w' in good.parquet holds row weights but has -1"),
        ("--missing error", "column 'age' in good.parquet has gaps"),
        ("--scratch good.parquet/x", "Choose another --scratch"),
    ],
)
def test_bad_options(options, complaint):
    assert complaint in refused("good.parquet", *options.split())


def test_predict_does_not_overwrite_the_model():
    assert "holds the output of fit" in refusal("predict", "out", "good.parquet", "--out", "out")
    assert "is inside the output" in refused("out/labels")


def test_a_cost_beyond_floating_point_is_refused_in_words():
    run("fit", written({"x": [1.0, 2, 8, 9]}), "--k", 2, "--p", 300, "--out", "model")
    assert "lower --p" in refusal("predict", "model", written({"x": [1.0, 2000]}, "far.parquet"))
