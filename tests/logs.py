"""Synthetic logs of events, and their roll-up in plain pandas."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa

import mixscale
from tests.helpers import labels_in

AISLES = ["food", "tools", "toys"]
KEYS = {
    "numbers": lambda n: n * 7 - 20,
    "text": lambda n: np.char.zfill(n.astype(str), 5),
    "long text": lambda n: np.char.add("https://shop.example/ü/customers/", n.astype(str)),
    "floats": lambda n: n.astype(float),
}


def random_log(seed, events=600, keys=40, key_type="text", giant=False, gaps=0.05):
    """Events in no order, with gaps everywhere, refunds, and times on both sides of 1970."""
    rng = np.random.default_rng(seed)
    number = np.where(giant & (rng.random(events) < 0.5), 3, rng.integers(keys, size=events))

    def holed(values):
        return pa.array(values, mask=rng.random(events) < gaps)

    seconds = rng.integers(-100 * 86_400, 200 * 86_400, events)
    return pa.table(
        {
            "customer": holed(KEYS[key_type](number)),
            "at": holed(seconds.astype("datetime64[s]").astype("datetime64[us]")),
            "amount": holed(rng.normal(20, 30, events) * 10.0 ** rng.integers(3, size=events)),
            "items": holed(rng.integers(1, 9, events)),
            "aisle": holed(rng.choice(AISLES, events)),
            "order_id": holed(10**17 + rng.integers(events // 2, size=events)),
            "product": holed(np.char.add("p", rng.integers(60, size=events).astype(str))),
            "card": holed(np.array(["gold", "plain"])[number % 2]),
            "age": holed(20 + number % 25),
        }
    )


def by_pandas(log, as_of=None, history=None):
    """What `random_log` should roll up to."""
    events = log.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    events["day"] = events["at"].dt.floor("D")
    end = pd.Timestamp(as_of) if as_of else events["day"].max()
    events = events[events["customer"].notna() & (events["day"] <= end)]
    if history:
        events = events[events["day"] > end - dt.timedelta(history)]
    each = events.groupby("customer")
    columns = {
        "events": each.size(),
        "active_days": each["day"].nunique(),
        "days_since_first": (end - each["day"].min()).dt.days,
        "days_since_last": (end - each["day"].max()).dt.days,
    }
    for name in ("amount", "items"):
        columns |= {f"total_{name}": each[name].sum(), f"mean_{name}": each[name].mean()}
    for aisle in AISLES:
        columns[f"share_aisle_{aisle}"] = (
            (events["aisle"] == aisle).groupby(events["customer"]).mean()
        )
    columns |= {f"distinct_{name}": each[name].nunique() for name in ("order_id", "product")}
    return pd.DataFrame(columns | {name: each[name].first() for name in ("card", "age")})


def rolled_up(log, out="out", per="customer", **options):
    """The keys' rows and clusters, as a quick fit writes them."""
    quick = {"k": 2, "n_init": 1, "max_iter": 2, "keep": "all", "overwrite": True}
    mixscale.fit(log, per=per, out=out, **quick | options)
    return labels_in(out).to_pandas().drop(columns="row")


def assert_same_rows(found, expected):
    """Whether two frames have the same keys, and the same values in the expected columns."""
    found = found.set_index("customer").sort_index()
    assert found.index.tolist() == expected.index.tolist()
    for name, column in expected.items():
        if name == "card":
            assert found[name].fillna("").tolist() == column.fillna("").tolist()
        else:
            ours, theirs = (c.to_numpy(float, na_value=np.nan) for c in (found[name], column))
            np.testing.assert_allclose(ours, theirs, 1e-11, 1e-9, err_msg=name)
