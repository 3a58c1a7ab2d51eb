import contextlib
import functools
import json
import operator
from pathlib import Path

import numpy as np
import pytest

import mixscale
from tests.helpers import ROOT, refusal

FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture(scope="module")
def stored(census, tmp_path_factory):
    """The text of a model of the census."""
    out = tmp_path_factory.mktemp("model") / "out"
    mixscale.fit(census, 2, n_init=1, out=str(out))
    return (out / "model.json").read_text()


@pytest.mark.parametrize(
    "model",
    sorted(FIXTURES.glob("format-*/*.json")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_every_format_version_gives_the_labels_that_it_gave(model):
    expected = model.with_suffix(".labels").read_text().split()
    rows = model.with_name("rows.csv" if model.stem.endswith("-text") else "rows.parquet")
    assert mixscale.load(model).predict(rows).tolist() == list(map(int, expected))


def test_the_current_format_has_fixtures(stored):
    version = json.loads(stored)["format_version"]
    assert list(FIXTURES.glob(f"format-{version}/*.json"))


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda model: model.update(format_version=99), "Upgrade mixscale"),
        (lambda model: model.update(format_version="2"), "is damaged"),
        (lambda model: model.update(options=None), "is damaged"),
        (lambda model: model.update(method="kmeans"), "its method is unknown"),
        (lambda model: model["encoding"].update(missing=3), "is damaged"),
        (lambda model: model["clusters"][0]["centre"].clear(), "other columns"),
        (lambda model: model["reading"]["columns"].pop("age"), "a column has no reading"),
        (lambda model: model["reading"]["columns"]["age"].update(decimal=";"), "decimal mark"),
        (lambda model: model.pop("costs"), "'costs' is absent"),
        (lambda model: model["costs"]["levels"].pop(), "does not fit"),
        (lambda model: model["costs"]["centres"][0].__setitem__(0, np.nan), "does not fit"),
        (lambda model: model["encoding"]["categorical"][0]["levels"].append("x"), "does not fit"),
    ],
)
def test_a_damaged_or_newer_model(census, stored, damage, complaint):
    model = json.loads(stored)
    damage(model)
    Path("bad.json").write_text(json.dumps(model))
    assert complaint in refusal("predict", "bad.json", census)


def parts(document, path=()):
    """The path to each part of a document; of a list, only to its first item."""
    children = document.items() if isinstance(document, dict) else enumerate(document[:1])
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from parts(child, (*path, key))


@pytest.mark.parametrize("wrong", [None, "x", [], -1])
def test_a_wrong_value_anywhere_is_called_damage_or_does_no_harm(wrong):
    text = (FIXTURES / "format-2/segment-text.json").read_text()
    rows = FIXTURES / "format-2/rows.csv"
    for *way, last in parts(json.loads(text)):
        model = json.loads(text)
        if way[:1] == ["options"] or (
            way[:2] == ["reading", "columns"] and way[2:3] not in ([], ["spend"])
        ):
            continue
        functools.reduce(operator.getitem, way, model)[last] = wrong
        Path("bad.json").write_text(json.dumps(model))
        with contextlib.suppress(mixscale.InputError):
            assert len(mixscale.load("bad.json").predict(rows)) == 60


def test_no_model(census):
    Path("cut.json").write_text('{"format_version": 1, "met')
    assert "cut.json is damaged" in refusal("predict", "cut.json", census)
    assert "there is no model at nowhere" in refusal("predict", "nowhere", census)
