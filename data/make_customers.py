"""Write a month of synthetic subscribers as a messy CSV. No row describes a real person.

    python data/make_customers.py customers.csv --seed 0
    python data/make_customers.py next-month.csv --seed 0 --next-month

Rows come from four planted groups, which leave at different rates. The mess is that of a real
export: a key, a constant column, amounts with a currency sign, day-first dates, several ways to
write a gap, stray capitals and spaces, and a few mistyped amounts.
"""

import argparse
import csv
import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Light users, newcomers, households and businesses.
SHARES = [0.36, 0.27, 0.24, 0.13]
CHURN = [0.12, 0.44, 0.06, 0.17]
PLANS = ["Prepaid", "Month-to-month", "Family", "Business"]
PLAN_BY_GROUP = [[88, 9, 2, 1], [7, 89, 3, 1], [2, 7, 89, 2], [1, 5, 4, 90]]
REGIONS = ["North", "South", "East", "West"]
TODAY = dt.date(2026, 1, 31)


def customers(rows: int, seed: int) -> dict[str, list[str]]:
    """Synthetic cells, by column."""
    rng = np.random.default_rng(seed)
    group = rng.choice(len(SHARES), rows, p=SHARES)

    def by_group(*values: float) -> NDArray[Any]:
        return np.array(values)[group]

    def with_gaps(cells: list[str], share: float) -> list[str]:
        return [str(rng.choice(["", "N/A"])) if rng.random() < share else cell for cell in cells]

    running = np.cumsum(PLAN_BY_GROUP, axis=1)[group]
    plans = [PLANS[i] for i in (100 * rng.random((rows, 1)) >= running).sum(axis=1)]
    days = rng.lognormal(np.log(by_group(900, 110, 1900, 800)), 0.35).astype(int)
    bill = rng.lognormal(np.log(by_group(14, 48, 85, 240)), 0.22)
    bill[rng.choice(rows, 3, replace=False)] *= 1000
    data = rng.lognormal(np.log(by_group(1.2, 22, 30, 9)), 0.35)
    return {
        "customer_id": [f"C{number}" for number in 100_000 + rng.permutation(rows)],
        "joined": [f"{TODAY - dt.timedelta(int(day)):%d/%m/%Y}" for day in days],
        "plan": [f"{plan.upper()} " if rng.random() < 0.02 else plan for plan in plans],
        "monthly_bill": [f"${amount:,.2f}" for amount in bill],
        "data_gb": with_gaps([f"{amount:.1f}" for amount in data], 0.03),
        "call_minutes": [
            f"{x:.0f}" for x in rng.lognormal(np.log(by_group(60, 110, 420, 1500)), 0.35)
        ],
        "age": with_gaps(
            [f"{x:.0f}" for x in rng.normal(by_group(63, 27, 45, 44), 7).clip(18)], 0.05
        ),
        "region": [str(region) for region in rng.choice(REGIONS, rows)],
        "currency": ["USD"] * rows,
        "churned": ["yes" if left else "no" for left in rng.random(rows) < by_group(*CHURN)],
    }


def next_month(rows: int, seed: int) -> dict[str, list[str]]:
    """The same synthetic customers a month on: some have left, some use their phone otherwise, some are new."""
    rng = np.random.default_rng([seed, 1])
    before, joiners = customers(rows, seed), customers(rows // 6 + 3, seed + 1)
    joiners["customer_id"] = [f"C{int(key[1:]) + rows}" for key in joiners["customer_id"]]
    stayed = np.flatnonzero(np.array(before["churned"]) == "no")
    # One in eight takes up the plan and the habits of another customer.
    like = np.where(rng.random(len(stayed)) < 1 / 8, rng.choice(rows, len(stayed)), stayed)
    habits = ("plan", "monthly_bill", "data_gb", "call_minutes")
    return {
        name: [cells[row] for row in (like if name in habits else stayed)] + joiners[name]
        for name, cells in before.items()
        if name != "churned"
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("path")
    parser.add_argument("--rows", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--next-month", action="store_true")
    options = parser.parse_args()
    columns = (next_month if options.next_month else customers)(options.rows, options.seed)
    with open(options.path, "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [columns, *zip(*columns.values(), strict=True)]
        )
