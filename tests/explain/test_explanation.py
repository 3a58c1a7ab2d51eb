"""What is said of the segments is true of the user's rows, under every option."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixscale
from mixscale.explain import sample
from mixscale.pipeline import fit as fitting
from mixscale.progress import Progress
from mixscale.settings import Settings
from mixscale.table.table import Partition
from tests.explain.recounting import check_everything
from tests.helpers import run, written

ODD = 'it\'s "odd", né'
SIZES = ["S", "M", "L", "XL"]
OPTIONS = [
    {},
    {"missing": "mean"},
    {"missing": "tree"},
    {"missing": "category"},
    {"missing": "drop"},
    {"clip": 0.1},
    {"method": "entropy"},
    {"method": "entropy", "missing": "category"},
    {"method": "fuzzy-kl"},
    {"method": "mixture"},
    {"method": "robust", "outliers": True},
    {"method": "robust", "missing": "category"},
]


def messy(seed, rows):
    """Synthetic rows of every kind. Each column follows the groups, or is noise, by the seed."""
    rng = np.random.default_rng(seed)
    planted = rng.integers(0, 3, rows)

    def group():
        return rng.permutation(3)[planted] if rng.random() < 0.5 else rng.integers(0, 3, rows)

    def gappy(values, kind=None):
        chances = rng.choice([0, 0, 0, 0.05, 0.1, 0.8], 3) * (rng.random() < 0.4)
        return pa.array(values, kind, mask=rng.random(rows) < chances[planted])

    spend = rng.lognormal(3 + group(), 0.7)
    spend[rng.random(rows) < 0.05] = rng.choice([np.nan, np.inf, 0])
    seconds = (1.6e9 + 86_400 * (40 * group() + rng.normal(0, 20, rows))).astype(np.int64)
    plans = np.array([["Gold", " gold", "GOLD"], ["o'clock"] * 3, ["tin", "tin", " "]])
    return pa.table(
        {
            "spend": gappy(spend),
            ODD: gappy((rng.normal(group(), 0.6).round(1) * 0.7).astype(np.float32)),
            "visits": gappy(rng.poisson(1 + 3 * group())),
            "flag": gappy((rng.random(rows) < 0.1 + 0.4 * group()).astype(np.int8)),
            "joined": gappy((seconds // 86_400).astype(np.int32), pa.date32()),
            "seen": gappy((seconds + 9e6 * group()).astype(int) * 10**6, pa.timestamp("us", "CET")),
            "wait": gappy(rng.poisson(60 + 200 * group()) * 10**6, pa.duration("us")),
            "plan": gappy(plans[group(), rng.integers(0, 3, rows)]),
            "size": gappy(np.array(SIZES)[group() + rng.integers(0, 2, rows)]),
            "member": gappy(rng.random(rows) < 0.1 + 0.4 * group()),
            "churn": gappy(np.where(rng.random(rows) < 0.3 * group(), "yes", "no")),
            "revenue": gappy(rng.lognormal(group(), 1)),
            "copies": rng.integers(0, 4, rows),
        }
    )


def fitted_and_checked(seed, rows, k, weighted, options, sampled):
    table = messy(seed, rows)
    roles = {"row_weight": "copies"} if weighted else {"ignore": "copies"}
    roles |= {"ordinal": {"size": SIZES}, "profile": ["churn", "revenue"]}
    result = mixscale.fit(table, k, n_init=1, max_iter=10, **roles, **options)
    assert set(result.profiles["column"]) >= {"spend", "size", "churn", "revenue"}
    check_everything(result, table, table["copies"].to_numpy() if weighted else None, sampled)
    return result


@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans(), st.sampled_from(OPTIONS))
def test_every_trait_rule_and_profile_is_true(seed, k, weighted, options):
    fitted_and_checked(seed, 300, k, weighted, options, sampled=False)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@settings(max_examples=settings().max_examples // 15)
@given(st.integers(0, 10**6), st.booleans())
def test_they_are_true_of_every_row_of_a_table_larger_than_the_sample(options, seed, weighted):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "MOST_ROWS", 1200)
        patch.setattr("mixscale.readers.batches._BATCH_ROWS", (512, 512))
        result = fitted_and_checked(seed, 2500, 3, weighted, options, sampled=True)
    assert "come from a sample" in result._repr_html_()


def test_rules_are_measured_for_more_clusters_than_a_mask_has_bits():
    table = pa.table({"x": np.arange(210.0) // 3 * 10 + np.arange(210) % 3})
    check_everything(mixscale.fit(table, 70, n_init=1), table)


@pytest.mark.parametrize("most_rows", [500, 5000])
def test_explaining_reads_no_column_again(census, monkeypatch, most_rows):
    monkeypatch.setattr(sample, "MOST_ROWS", most_rows)
    decoded, reads = Partition._decoded, []

    def counting(partition, fields):
        reads.extend(f.name for f in fields if "census" in partition.pieces[0].name)
        return decoded(partition, fields)

    monkeypatch.setattr(Partition, "_decoded", counting)
    fitting.fit(census, Settings.of(k=3), Progress(), explained=False)
    without, reads[:] = sorted(reads), []
    mixscale.fit(census, 3)
    assert sorted(reads) == without != []


def test_small_values_far_from_the_origin_keep_their_digits(monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 100)
    x = np.where(np.arange(1000) % 4, 1e10 + np.arange(1000), 3.0)
    profiles = mixscale.fit({"x": x}, 2).profiles.filter(cluster=1, statistic="mean")
    assert profiles["value"].to_list() == [3]


def test_a_lone_gap_far_down_a_large_table_is_counted(monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 500)
    x = np.arange(2000) % 2 * 100 + np.arange(2000) % 7
    table = pa.table({"x": pa.array(x, mask=np.arange(2000) == 1900), "y": x * 1.5})
    overall = mixscale.fit(table, 2).profiles.filter(column="x").to_dicts()
    found = {row["statistic"]: row["value"] for row in overall if row["cluster"] is None}
    assert found["missing"] == pytest.approx(1 / 2000)
    assert found["mean"] == pytest.approx(np.delete(x, 1900).mean())


def test_the_folder_holds_what_python_gives(census):
    result = mixscale.fit(census, 3, label="group", out="out")
    assert json.loads(Path("out/profiles.json").read_text()) == result.profiles.to_dicts()
    assert json.loads(Path("out/run.json").read_text())["segments"] == result.segments
    assert mixscale.load("out").names == [segment["name"] for segment in result.segments]
    assert result.profiles.filter(column="group", statistic="share").height == 3 * 4


def test_outcomes_take_no_part_and_may_be_constant_or_empty():
    rows = {"x": [1, 2, 3, 11, 12], "paid": [9, 0, 9, 0, 3], "same": ["a"] * 5, "none": [None] * 5}
    result = mixscale.fit(rows, 2, profile="paid,same,none")
    assert result.labels.tolist() == [0, 0, 0, 1, 1]
    assert [(o["column"], o["statistic"], o["value"]) for o in result.segments[1]["outcomes"]] == [
        ("paid", "mean", 1.5),
        ("same", "share", 1),
        ("none", "missing", 1),
    ]
    run("fit", written(rows), "--k", 2, "--profile", "paid,same,none", "--excel")


def test_dates_are_seconds_and_the_text_spells_them():
    days = [dt.date(2020, 1, d) for d in (1, 2, 3)] + [dt.date(2024, 6, d) for d in (10, 12)]
    (trait,) = mixscale.fit({"joined": days}, 2).segments[1]["traits"]
    assert trait["value"] == dt.datetime(2024, 6, 11, tzinfo=dt.UTC).timestamp()
    assert trait["text"].startswith("later joined: typically 2024-06-11")


def test_the_facts_have_the_same_bits_on_any_scheduler(monkeypatch):
    monkeypatch.setattr(sample, "MOST_ROWS", 900)
    monkeypatch.setattr("mixscale.readers.batches._BATCH_ROWS", (256, 256))
    path = written(messy(3, 2000), row_group_size=256)
    first, *others = (
        mixscale.segment(path, 3, profile="churn,revenue", n_init=1, **resources)
        for resources in ({"workers": 1}, {"memory_limit": 0}, {"scheduler": "processes"})
    )
    for other in others:
        assert other.segments == first.segments
        assert other.profiles.equals(first.profiles)
