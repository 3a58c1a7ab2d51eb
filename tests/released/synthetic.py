"""The small synthetic tables of a record. They are stored with it, so tests never draw them again."""

import datetime as dt
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def customers(seed, count, spread, gaps):
    """Three planted groups in every kind of column. A large `spread` puts rows between them."""
    rng = np.random.default_rng(seed)
    group = rng.choice(3, count, p=[0.5, 0.3, 0.2])

    def number(*means):
        return np.array(means)[group] + spread * rng.normal(size=count)

    def level(*names):
        strays = rng.random(count) < spread / 8
        return np.array(names)[np.where(strays, rng.integers(len(names), size=count), group)]

    columns = {
        "age": np.rint(40 + 3 * number(-4, 0, 5)).astype(np.int64),
        "spend": np.round(300 + 21.5 * number(3, -4, 8), 2),
        "joined": np.datetime64(dt.date(2020, 1, 1)) + np.rint(60 * number(0, 7, 3)).astype(int),
        "plan": level("Basic", "Plus", "Zoë's", "Trial"),
        "size": level("S", "M", "L"),
        "member": level(True, False, True),
    }
    masked = {
        name: pa.array(cells, mask=rng.random(count) < gaps) for name, cells in columns.items()
    }
    return pa.table(masked | {"group": group})


def write_european_csv(table, path):
    """Decimal commas, and two words for a gap that are not among the default ones."""
    lines = ["age;spend;plan"]
    for row in table.to_pylist():
        spend = "fehlt" if row["spend"] is None else f"{row['spend']:.3f}".replace(".", ",")
        lines.append(f"{row['age'] or 'fehlt'};{spend};{row['plan'] or 'k.A.'}")
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_tables():
    Path("tables").mkdir()
    rows, new = customers(0, 120, 1, 0.05), customers(1, 60, 3.5, 0.1)
    plans = ["unseen", " PLUS", *new["plan"].to_pylist()[2:]]
    new = new.set_column(3, "plan", pa.array(plans))
    # The last row is all gaps.
    new = new.take(pa.array([*range(len(new) - 1), None]))
    tables = {
        "rows": rows.drop_columns("group"),
        "known": rows,
        "complete": customers(2, 120, 1, 0).drop_columns("group"),
        "numbers": rows.select(["age", "spend"]),
        "levels": rows.select(["plan", "size", "member"]),
        "new": new.drop_columns("group"),
        "wild": customers(3, 60, 12, 0.1).drop_columns("group"),
    }
    for name, table in tables.items():
        pq.write_table(table, f"tables/{name}.parquet", store_schema=False)
    write_european_csv(rows, "tables/european.csv")
    write_european_csv(new, "tables/european-new.csv")
    Path("tables/job.toml").write_text(
        'command = "fit"\ninput = "rows.parquet"\nout = "../out"\nk = 3\nweight = { age = 2 }\n'
    )
    Path("tables/segment.toml").write_text(
        'command = "segment"\ninput = "known.parquet"\nout = "../out"\nk = 3\nprofile = ["group"]\n'
    )
