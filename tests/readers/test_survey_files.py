import datetime as dt
from pathlib import Path

import pandas as pd
import pytest

import mixscale
from mixscale.pipeline.session import session
from mixscale.progress import Progress
from mixscale.readers.survey_files import chunks
from mixscale.settings import Settings
from tests.helpers import clusters_in, refusal
from tests.texts import roles_of, saved, values_of, warnings_of

pyreadstat = pytest.importorskip("pyreadstat")

OFTEN = {1: "Hardly", 2: "At times", 3: "Daily"}


def sav(cells, labels=None, measure=None, name="t.sav", **declared):
    """A file with the variable q, and another beside it."""
    frame = pd.DataFrame({"q": cells, "x": [i % 7 + 0.5 for i in range(len(cells))]})
    if measure:
        declared["variable_measure"] = {"q": measure}
    write = pyreadstat.write_dta if name.endswith(".dta") else pyreadstat.write_sav
    write(frame, name, variable_value_labels={"q": labels} if labels else None, **declared)
    return name


@pytest.mark.parametrize(
    ("cells", "labels", "measure", "role", "values"),
    [
        ([3, 1, 2], OFTEN, "nominal", "categorical", ["Daily", "Hardly", "At times"]),
        ([3, 1, 2], OFTEN, "ordinal", "ordinal", ["Daily", "Hardly", "At times"]),
        ([3, 1, 2], OFTEN, None, "categorical", ["Daily", "Hardly", "At times"]),
        ([3, 1, 4], OFTEN, "nominal", "categorical", ["Daily", "Hardly", "4"]),
        ([30, 10, 20], None, "nominal", "categorical", ["30", "10", "20"]),
        (list(range(40)), None, "nominal", "numeric", list(range(40))),
        ([1, 2, 3, 4], {1: "Low", 4: "High"}, "ordinal", "numeric", [1, 2, 3, 4]),
        ([1, 2, 3, 4], {1: "Low", 2: "2", 3: "3", 4: "High"}, None, "numeric", [1, 2, 3, 4]),
        ([31, 45, 99], {99: "Refused"}, "scale", "numeric", [31, 45, None]),
        ([1, 3, 8], OFTEN | {8: "Don't know"}, "ordinal", "ordinal", ["Hardly", "Daily", None]),
        ([1, 8], OFTEN | {8: "Don't know"}, "nominal", "categorical", ["Hardly", "Don't know"]),
        ([1, 2], {1: "Other", 2: "other"}, "nominal", "categorical", ["Other (1)", "other (2)"]),
        (["m", "f", "x"], {"m": "Man", "f": "Woman"}, None, "categorical", ["Man", "Woman", "x"]),
    ],
)
def test_a_variable_is_read_as_it_is_declared(cells, labels, measure, role, values):
    path = sav(cells * 4, labels, measure)
    assert (roles_of(path)["q"], values_of(path)["q"]) == (role, values * 4)


def test_declared_missing_codes_are_gaps_without_a_warning():
    missing = {"q": [{"lo": 97, "hi": 99}, -1]}
    path = sav([1, 98, -1, 3], OFTEN | {98: "Refused"}, "ordinal", missing_ranges=missing)
    assert (values_of(path)["q"], warnings_of(path)) == (["Hardly", None, None, "Daily"], "")
    path = sav([1, "a", 3], OFTEN | {"a": "Away"}, name="t.dta", missing_user_values={"q": ["a"]})
    assert values_of(path)["q"] == ["Hardly", None, "Daily"]


def test_options_overrule_the_declarations():
    path = sav([1, 3, 8] * 3, OFTEN | {8: "Don't know"}, "ordinal")
    assert "codes labelled \"Don't know\" in 'q'" in warnings_of(path)
    assert values_of(path, categorical=["q"])["q"][:3] == ["Hardly", "Daily", "Don't know"]
    assert values_of(path, numeric=["q"])["q"][:3] == [1, 3, None]
    assert values_of(path, ignore=["q"])["q"][:3] == ["Hardly", "Daily", "Don't know"]
    for order in ["Daily", "Don't know", "Hardly"], ["3", "8", "1"]:
        assert mixscale.describe(path, ordinal={"q": order})["columns"]["q"]["missing"] == 0


@pytest.mark.parametrize("options", [{}, {"compress": True}, {"row_compress": True}, None])
@pytest.mark.parametrize("rows", [12, 13])
def test_chunks_add_up_to_the_file(monkeypatch, options, rows):
    monkeypatch.setattr(chunks, "_CHUNK_CELLS", 16)
    table = {
        "n": [*range(rows - 1), 0.5],
        "word": [f"wörd {i % 3}" for i in range(rows)],
        "day": [None] * 5 + [dt.date(1950 + 7 * i, 2, 3) for i in range(rows - 5)],
        "when": [dt.datetime(2024, 5, 6, 7, i) for i in range(rows)],
    }
    write = pyreadstat.write_dta if options is None else pyreadstat.write_sav
    write(pd.DataFrame(table), "no-ending", **(options or {}))
    assert values_of("no-ending") == table


def test_weights_that_spss_calls_nominal_still_weigh():
    described = mixscale.describe(sav([3, 1], None, "nominal"), row_weight="q")
    assert described["columns"]["x"]["mean"] == (3 * 0.5 + 1.5) / 4


def test_a_time_may_be_longer_than_a_day():
    path = sav([90.5, 30 * 3600, 1e300], variable_format={"q": "TIME8"})
    assert values_of(path)["q"] == [dt.timedelta(seconds=90.5), dt.timedelta(hours=30), None]


def test_next_months_file_is_read_as_the_models_was():
    ends = {1: "Low", 5: "High"}
    model = mixscale.fit(sav([1, 2, 3, 4, 5] * 4, ends, "nominal", "a.sav"), 2, columns=["q"]).model
    renumbered = sav([9, 0], {9: "Low", 0: "High"}, "scale", "b.sav")
    assert model.predict(renumbered).tolist() == model.predict("a.sav")[[0, 4]].tolist()
    # Alone, this file would be two levels.
    model = mixscale.fit(sav([1, 2, 3, 4, 5] * 4, ends, "scale", "a.sav"), 2, columns=["q"]).model
    only_ends = sav([1, 5], ends, "scale", "b.sav")
    assert model.predict(only_ends).tolist() == model.predict("a.sav")[[0, 4]].tolist()


@pytest.mark.parametrize("name", ["t.sav", "t.dta"])
def test_a_question_describes_its_column(name):
    path = sav([1, 3], OFTEN, name=name, column_labels={"q": "Do you walk?"})
    with session("describe", path, Settings.of(), Progress()) as job:
        assert [field.description for field in job.table.fields.values()] == ["Do you walk?", None]


@pytest.mark.parametrize("command", [mixscale.fit, mixscale.segment])
@pytest.mark.parametrize("measure", ["nominal", "ordinal"])
def test_predict_repeats_the_fit_on_a_scale_with_a_refusal(command, measure):
    labels = {4: "Never", 3: "Sometimes", 2: "Often", 1: "Always", 9: "Refused"}
    path = sav([1, 2, 3, 4, 9, 1, 4, 4, 1] * 8, labels, measure)
    model = command(path, k=3, out="out").model
    assert model.predict(path).tolist() == clusters_in("out")


@pytest.mark.parametrize("name", ["t.sav", "t.dta"])
def test_a_truncated_file_is_refused(name):
    whole = Path(sav([1, 2, 3] * 100, OFTEN, name=name)).read_bytes()
    for size in 30, len(whole) // 2:
        assert f"{name} cannot be read" in refusal("describe", saved(whole[:size], name))
