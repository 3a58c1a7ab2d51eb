"""Write a synthetic log of a shop's order lines. No row describes a real person or sale.

    python data/make_orders.py orders.csv --customers 2000 --until 2026-01-31

Customers come from four planted groups, which differ in how often they buy, what, for how much, and
whether they have stopped. A few lines are refunds. With the same seed, a later --until gives the same
lines and then more, as next month's export would. A name that ends in .parquet gives Parquet.
"""

import argparse
import datetime as dt
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

# Weekly grocery shoppers, gift buyers, technology buyers, and those who have left.
SHARES = [0.2, 0.35, 0.15, 0.3]
ORDERS_A_YEAR = [30, 5, 9, 6]
TYPICAL_AMOUNT = [14, 35, 260, 30]
CATEGORIES = ["Grocery", "Gifts", "Technology", "Home"]
CATEGORY_BY_GROUP = [[85, 5, 2, 8], [8, 72, 5, 15], [5, 5, 80, 10], [25, 20, 5, 50]]
FIRST_DAY, DAYS = dt.date(2025, 1, 1), 730


def orders(customers: int, seed: int, until: dt.date) -> pl.DataFrame:
    """Order lines from the first day of 2025, in the order of their days, with the planted `group`."""
    rng = np.random.default_rng(seed)
    group = rng.choice(len(SHARES), customers, p=SHARES)
    active_days = np.where(group == 3, rng.integers(60, 200, customers), DAYS)
    pace = np.array(ORDERS_A_YEAR)[group] * rng.lognormal(0, 0.2, customers)
    buyer = np.repeat(np.arange(customers), 1 + rng.poisson(pace * active_days / 365))
    day = rng.integers(active_days[buyer])
    by_day = np.argsort(day, kind="stable")
    order = np.repeat(np.arange(len(buyer)), 1 + rng.poisson(0.6, len(buyer)))
    customer, day = buyer[by_day][order], day[by_day][order]

    def by_group(values: list[Any]) -> NDArray[Any]:
        return np.array(values)[group[customer]]

    running = by_group(np.cumsum(CATEGORY_BY_GROUP, axis=1).tolist())
    category = (100 * rng.random((len(order), 1)) >= running).sum(axis=1)
    amount = rng.lognormal(np.log(by_group(TYPICAL_AMOUNT)), 0.5)
    lines = pl.DataFrame(
        {
            "order_id": 500_000 + order,
            "customer_id": pl.Series(customer + 1).cast(pl.String).str.zfill(7),
            "day": np.datetime64(FIRST_DAY) + day,
            "category": pl.Series(CATEGORIES).gather(category),
            "amount": np.where(rng.random(len(order)) < 0.02, -amount, amount).round(2),
            "member": (rng.random(customers) < np.array([0.8, 0.3, 0.5, 0.1])[group])[customer],
            "group": group[customer],
        }
    )
    return lines.filter(pl.col("day") <= until)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("path")
    parser.add_argument("--customers", type=int, default=2000)
    parser.add_argument("--until", type=dt.date.fromisoformat, default="2025-12-31")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    log = orders(options.customers, options.seed, options.until).drop("group")
    (log.write_parquet if options.path.endswith(".parquet") else log.write_csv)(options.path)
