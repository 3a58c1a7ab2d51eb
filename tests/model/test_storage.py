import json
import os
import random
from pathlib import Path

import numpy as np
import pytest

import mixscale
from tests.helpers import ROOT, refusal

FIXTURES = ROOT / "tests/fixtures"
MODELS = sorted(FIXTURES.glob("format-*/*.json"))
FUZZ_CASES = 1500 if os.environ.get("HYPOTHESIS_PROFILE") == "long" else 30
WRONG = [
    *(None, True, False, 0, -1, 1, 7, 0.5, 1e-320, 1e308, -1e308, 10**400, np.nan, np.inf),
    *("", "x", "1", "nan", "\0", "\ud800", "hex", [], [[]], [None], ["x"], [1, 1], {}, {"x": 1}),
]


def name_of(model):
    return f"{model.parent.name}-{model.stem}"


def rows_for(model):
    ending = model.stem.rpartition("-")[2]
    return model.with_name({"text": "rows.csv", "log": "log.parquet"}.get(ending, "rows.parquet"))


@pytest.fixture(scope="module")
def stored(census, tmp_path_factory):
    """The text of a model of the census."""
    out = tmp_path_factory.mktemp("model") / "out"
    mixscale.fit(census, 2, n_init=1, out=str(out))
    return (out / "model.json").read_text()


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_every_format_version_gives_the_labels_that_it_gave(model):
    expected = model.with_suffix(".labels").read_text().split()
    found = mixscale.load(model).predict(rows_for(model))
    labels = found["cluster"] if model.stem.endswith("-log") else found
    assert list(labels) == list(map(int, expected))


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


def damaged(document, rng):
    """The document with one part, at any depth, removed, repeated or replaced by a wrong value."""
    holder, key = document, rng.choice([*document, "costs", "encoding"])
    while isinstance(part := holder[key], dict | list) and part and rng.random() < 0.85:
        holder, key = part, rng.choice(list(part) if isinstance(part, dict) else range(len(part)))
    if (choice := rng.random()) < 0.1:
        del holder[key]
    elif choice < 0.2 and isinstance(holder, list):
        holder.append(holder[key])
    else:
        holder[key] = rng.choice(WRONG)
    return document


@pytest.mark.parametrize(
    "model", [m for m in MODELS if m.stem.startswith(("segment", "cmm"))], ids=name_of
)
def test_a_damaged_model_of_any_shape_is_an_input_error_or_does_no_harm(model):
    rng, refused = random.Random(name_of(model)), 0
    for _ in range(FUZZ_CASES):
        Path("bad.json").write_text(json.dumps(damaged(json.loads(model.read_text()), rng)))
        try:
            loaded = mixscale.load("bad.json")
            assert len(loaded.predict(rows_for(model), out="labels")) > 0
            loaded.merge(0, 1).save("edited")
            loaded._repr_html_()
            loaded.to_sql("rows", names=True)
        except mixscale.InputError:
            refused += 1
    assert refused > FUZZ_CASES / 2


def test_no_model(census):
    Path("cut.json").write_text('{"format_version": 1, "met')
    assert "cut.json is damaged" in refusal("predict", "cut.json", census)
    assert "there is no model at nowhere" in refusal("predict", "nowhere", census)
