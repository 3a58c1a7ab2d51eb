"""Logs from the outside: options, warnings, next month's log, and Python."""

import datetime as dt
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.metrics import adjusted_rand_score

import mixscale
from data.make_orders import orders
from tests.helpers import labels_in, refusal, run, summary_of, written
from tests.logs import assert_same_rows, by_pandas, random_log, rolled_up

pytestmark = pytest.mark.filterwarnings("ignore::mixscale.MixscaleWarning")
LOG = random_log(0)
AMOUNTS = {"total_amount", "mean_amount"}
DAYS = {"active_days", "days_since_first", "days_since_last"}


def described(log=LOG, **options):
    return mixscale.describe(log, **{"per": "customer"} | options)


def weights(log=LOG, **options):
    columns = described(log, **options)["columns"].items()
    return {name: c["roll_up_weight"] for name, c in columns if c["role"] != "ignored"}


def warned(summary):
    return " ".join(summary["warnings"])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """The folder of a fit on 200 days, from 1969-09-23."""
    out = tmp_path_factory.mktemp("log") / "model"
    mixscale.fit(LOG, 3, per="customer", as_of="1970-04-10", n_init=1, out=out)
    return out


def test_segments_of_a_log_are_its_planted_groups_and_speak_of_customers():
    log = orders(300, 0, dt.date(2025, 12, 31))
    result = mixscale.segment(log, k=4, per="customer_id", profile="group", stability=False)
    both = result.labels.join(log["customer_id", "group"].unique(), "customer_id")
    assert result.summary["rows"] == len(both) == log["customer_id"].n_unique()
    assert adjusted_rand_score(both["group"], both["cluster"]) > 0.75
    traits = " ".join(trait["text"] for each in result.segments for trait in each["traits"])
    assert "last seen" in traits
    assert "days_since" not in traits + " ".join(result.model.names)


def test_a_european_csv_keeps_its_keys_and_its_constant_cells():
    rows = [
        "007;01.02.2025;1.234,50;01234",
        "007;13.02.2025;-34,5;01234",
        "7;02.02.2025;3,25;99999",
    ]
    Path("log.csv").write_text("\n".join(["kunde;tag;betrag;zip", *rows, "NULL;03.02.2025;1;1"]))
    found = rolled_up("log.csv", per="kunde")[["kunde", "days_since_last", "total_betrag", "zip"]]
    assert found.to_numpy().tolist() == [["007", 0, 1200, "01234"], ["7", 11, 3.25, "99999"]]


def test_next_months_keys_stay_text_though_they_are_all_digits():
    Path("may.csv").write_text("id,day,x\n007,2025-05-01,1\n007,2025-05-02,2\n12,2025-05-02,9\n")
    Path("june.csv").write_text("id,day,x\n12,2025-06-01,1\n")
    model = mixscale.fit("may.csv", 2, per="id").model
    assert model.predict("june.csv")["id"].to_list() == ["12"]


def test_a_day_is_that_of_utc():
    times = pd.to_datetime(["2025-01-01 23:30", "2025-01-02 00:30", "2025-01-02 02:00"])
    log = pd.DataFrame({"customer": [1, 1, 2], "at": times.tz_localize("Europe/Berlin")})
    assert rolled_up(log)[["active_days", "days_since_last"]].to_numpy().tolist() == [
        [1, 1],
        [1, 0],
    ]


def test_events_that_are_left_out_are_counted():
    log = LOG.to_pandas()
    keyless, timeless = log["customer"].isna(), log["customer"].notna() & log["at"].isna()
    late = log["customer"].notna() & (log["at"] >= "1970-03-02")
    summary = described(as_of="1970-03-01")
    for count, why in (
        (keyless, "without a 'customer'"),
        (timeless, "without a 'at'"),
        (late, "after 1970-03-01"),
    ):
        assert f"left out {count.sum()} events {why}" in warned(summary)
    assert summary["roll_up"]["events"] == (~(keyless | timeless | late)).sum()


def test_levels_fold_together_and_names_never_collide():
    log = {
        "customer": [1, 1, 1, 2],
        "aisle": ["Food", "food ", "Food", "toys"],
        "EVENTS": [5, 5, 5, 6],
    }
    log["aisle"][2], log["n"] = "toys", [1, 2, np.inf, 3]
    found = rolled_up(log).drop(columns="cluster").to_dict("list")
    assert found == {
        "customer": [1, 2],
        "events_2": [3, 1],
        "share_aisle_Food": [2 / 3, 0],
        "share_aisle_toys": [1 / 3, 1],
        "EVENTS": [5, 6],
        "total_n": [3, 3],
        "mean_n": [1.5, 3],
    }


def test_what_would_make_nonsense_is_left_out_with_a_reason():
    log = LOG.to_pandas().assign(shipped=lambda t: t["at"], month=lambda t: t["at"].dt.month)
    summary = described(log.assign(line=range(len(log))))
    assert set(summary["roll_up"]["left_out"]) == {"shipped", "month", "line"}
    assert "dated by 'at', and not by 'shipped'" in warned(summary)
    assert described(log, ignore="at")["roll_up"]["time"] == "shipped"
    assert "total_month" in weights(log, numeric="month", time="shipped")


def test_a_wild_last_date_is_pointed_out():
    log = LOG.to_pandas()
    log.loc[0, "at"] = pd.Timestamp("2099-12-31")
    assert "the last event is on 2099-12-31" in warned(described(log))
    assert "the last event" not in warned(described())


@pytest.mark.parametrize("extra", [0, 30])
def test_recency_frequency_and_money_keep_half_of_the_weight(extra):
    noise = np.random.default_rng(0).random((extra, len(LOG)))
    found = weights(LOG.to_pandas().assign(**{f"x{j}": x for j, x in enumerate(noise)}))
    assert [found[name] for name in ("days_since_last", "active_days", "total_amount")] == [1] * 3
    assert sum(found.values()) == pytest.approx(6, abs=1e-3)
    assert found["share_aisle_food"] == pytest.approx(found["card"] / 3, abs=1e-5)


def test_frequency_keeps_its_weight_beside_columns_that_repeat_it():
    log = orders(200, 0, dt.date(2025, 12, 31)).drop("group")
    columns = mixscale.fit(log, 2, per="customer_id", method="robust", n_init=1).summary["columns"]
    assert "distinct_order_id" in columns["active_days"]["shares_weight_with"]
    assert columns["active_days"]["weight"] == columns["days_since_last"]["weight"]


@pytest.mark.parametrize(
    ("names", "money"),
    [(("Discount Amount", "Sales"), "Sales"), (("qty", "price"), "price"), (("a", "b"), "b")],
)
def test_money_is_told_by_its_name_and_then_by_its_fractions(names, money):
    log = LOG.select(["customer", "at", "items", "amount"]).rename_columns(
        ["customer", "at", *names]
    )
    found = weights(log)
    assert [name for name in names if found[f"total_{name}"] == 1] == [money]


@pytest.mark.parametrize(
    ("options", "gone"),
    [
        ({"ignore": "amount"}, AMOUNTS),
        ({"ignore": "mean_amount,customer"}, {"mean_amount"}),
        ({"ignore": "at"}, DAYS),
        ({"ignore": "share_*"}, {"share_aisle_food", "share_aisle_tools", "share_aisle_toys"}),
        ({"profile": ["amount", "card"]}, {*AMOUNTS, "card"}),
        ({"weight": {"amount": 0}}, AMOUNTS),
        ({"label": "card"}, {"card"}),
        ({"row_weight": "items"}, {"total_items"}),
        ({"categorical": "items"}, {"total_items", "mean_items"}),
    ],
)
def test_an_option_applies_to_all_that_is_derived_from_its_column(options, gone):
    assert set(weights()) - set(weights(**options)) == gone


def test_columns_and_weights_take_both_kinds_of_name():
    assert set(weights(columns="at,events,mean_items")) == {*DAYS, "events", "mean_items"}
    plain, heavy = (
        described(**o)["columns"] for o in ({}, {"weight": {"mean_amount": 5, "amount": 2}})
    )
    ratios = {name: heavy[name]["weight"] / plain[name]["weight"] for name in (*AMOUNTS, "age")}
    assert ratios == pytest.approx({"total_amount": 2, "mean_amount": 5, "age": 1})


def test_the_labels_have_the_key_and_the_summary_has_the_users_own_options():
    options = "--per", "customer", "--keep", "amount", "--ignore", "items", "--k", 2, "--out", "out"
    summary = summary_of("fit", written(LOG), *options)
    assert labels_in("out").column_names == [
        "row",
        "cluster",
        "customer",
        "total_amount",
        "mean_amount",
    ]
    assert [summary["settings"][name] for name in ("keep", "ignore")] == [["amount"], ["items"]]
    assert summary["columns"]["total_amount"]["from"] == "amount"


def test_a_guide_is_a_total_and_predict_does_not_need_its_column():
    log = random_log(0, events=1500, keys=150)
    result = mixscale.segment(log, k=2, per="customer", guide="items", stability=False)
    assert not {"total_items", "mean_items"} & set(result.model.centres[0])
    assert result.model.predict(log.drop_columns("items")).equals(result.labels)


def test_hide_rows_names_no_column_after_a_rare_level():
    log = LOG.to_pandas()
    log.loc[log["customer"] == "00001", "aisle"] = "secret"
    assert "share_aisle_secret" in rolled_up(log)
    assert "share_aisle_secret" not in rolled_up(log, hide_rows=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--per custommer", "Did you mean 'customer'"),
        ("--time at", "Name the log's key with --per"),
        ("--per customer --time aisle", "--time needs dates"),
        ("--per customer --time amount", "no dates or Unix times"),
        ("--per at --time at", "a column each"),
        ("--per customer --as-of 1960-01-01", "it runs from 1969-09-23"),
        ("--per customer --ignore total_amont", "Did you mean 'total_amount'"),
        ("--per customer --profile share_aisle_fod", "Did you mean 'share_aisle_food'"),
        ("--per customer --label aisle", "one value for each 'customer'"),
        ("--per customer --guide aisle", "'share_aisle_food'"),
        ("--per customer --columns customer", "nothing to cluster by"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(options, words):
    assert words in refusal("fit", written(LOG), "--k", 2, *options.split())


def test_dates_that_can_be_read_in_two_ways_are_not_passed_over():
    Path("log.csv").write_text("id,day,x\n1,01/02/2025,1\n1,03/02/2025,2\n2,04/02/2025,9\n")
    assert "--date-order" in refusal("describe", "log.csv", "--per", "id")
    assert described("log.csv", per="id", date_order="dmy")["roll_up"]["history_days"] == 4


def test_predict_takes_as_much_history_as_the_fit_saw(model):
    log = random_log(1)
    summary = summary_of("predict", model, written(log), "--keep", "all", "--out", "out")
    assert summary["roll_up"]["history_days"] == 200
    assert_same_rows(labels_in("out").to_pandas(), by_pandas(log, history=200))
    assert "the model takes 200 days of history" in warned(summary)
    assert "covers" not in warned(summary)


def test_predict_warns_of_a_short_log_and_of_a_new_level(model):
    log = LOG.to_pandas().query("at >= '1970-06-01'").replace({"aisle": {"toys": "games"}})
    text = warned(summary_of("predict", model, written(log), "--out", "out"))
    days = (log["at"].max().normalize() - log["at"].min().normalize()).days + 1
    assert f"covers {days} days, and the model was fitted on 200" in text
    assert "with a level that has no share" in text


def test_predict_keeps_and_profiles_columns_that_the_fit_never_saw(model):
    log = LOG.to_pandas().assign(email=lambda t: t["customer"] + "@x.org", fee=lambda t: t["items"])
    run("predict", model, written(log), "--keep", "email", "--profile", "fee", "--out", "out")
    labels = labels_in("out").to_pandas()
    assert (labels["email"] == labels["customer"] + "@x.org").all()
    assert "total_fee" in Path("out/profiles.json").read_text()


def test_a_new_column_never_takes_the_place_of_a_derived_one(model):
    run(
        "predict",
        model,
        written(LOG.append_column("events", LOG["age"])),
        "--keep",
        "all",
        "--out",
        "out",
    )
    assert_same_rows(labels_in("out").to_pandas(), by_pandas(LOG, history=200))


def test_predict_refuses_what_it_cannot_roll_up(model):
    assert "--incremental cannot work" in refusal("predict", model, written(LOG), "--incremental")
    assert "lacks 'amount'" in refusal("predict", model, written(LOG.drop_columns("amount")))
    assert "no event in the 200 days" in refusal(
        "predict", model, written(LOG), "--as-of", "1999-01-01"
    )
    with pytest.raises(mixscale.InputError, match="as its fit did"):
        mixscale.load(model).predict(LOG, per="order_id")
    with pytest.raises(mixscale.InputError, match="takes no --per"):
        mixscale.impute(LOG, per="customer")


def test_an_empty_log_gives_no_labels_and_no_error(model):
    run("predict", model, written(LOG.slice(0, 0)), "--out", "out")
    assert (len(labels_in("out")), labels_in("out").column_names[-1]) == (0, "customer")


def test_a_refit_takes_its_key_and_time_from_the_model(model):
    summary = summary_of("fit", written(random_log(1)), "--start", model, "--out", "out")
    assert (summary["roll_up"]["key"], summary["rows"], len(summary["moved"])) == (
        "customer",
        40,
        3,
    )


def test_a_job_file_rolls_a_log_up():
    written(LOG, "log.parquet")
    job = 'command = "fit"\ninput = "log.parquet"\nper = "customer"\nas_of = 1970-03-01\nk = 2\nout = "o"'
    Path("job.toml").write_text(job)
    assert summary_of("run", "job.toml")["roll_up"]["as_of"] == "1970-03-01"


@pytest.mark.parametrize(
    "form", [pa.Table.to_pandas, pl.DataFrame, written, lambda log: pl.LazyFrame(log)]
)
def test_labels_in_python_stand_beside_their_keys(form):
    source = form(LOG)
    result = mixscale.fit(
        source, 3, per="customer", as_of="1970-03-01", method="mixture", out="out"
    )
    expected = labels_in("out").select(["customer", "cluster"])
    again = result.model.predict(source, as_of="1970-03-01")
    for labels in (result.labels, pickle.loads(pickle.dumps(result)).labels, again):
        assert isinstance(
            labels, pd.DataFrame if isinstance(source, pd.DataFrame) else pl.DataFrame
        )
        assert pa.table(labels).to_pydict() == expected.to_pydict()
    assert list(result.model.predict_proba(source).columns)[:2] == ["customer", "membership_0"]


@pytest.mark.parametrize(
    "damage",
    [{"history_days": 0}, {"columns": []}, {"readings": {}}, {"time": None}, {"as_of": "soon"}],
)
def test_a_damaged_recipe_is_refused(model, damage):
    document = json.loads((model / "model.json").read_text())
    document["roll_up"] |= damage
    Path("model.json").write_text(json.dumps(document))
    with pytest.raises(mixscale.InputError, match="damaged"):
        mixscale.load("model.json")


def test_only_a_key_that_repeats_gets_the_hint():
    def notes(table):
        return " ".join(mixscale.describe(table)["notes"])

    assert "pass --per customer" in notes(LOG)
    assert "--per" not in notes(LOG.to_pandas().drop_duplicates("customer"))
