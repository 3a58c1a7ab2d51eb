"""Large tables for the benchmarks: Adult's rows resampled, with jittered numbers."""

import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks import datasets

WORK = Path(os.environ.get("MIXSCALE_BENCHMARK_DIR", Path(__file__).with_name("work")))
MILLION = 10**6
# Noise, as a share of a column's deviation, so that rows are not copies of one another.
_JITTER = 0.05


def resampled(rows: int, hidden: float = 0.0, batch_rows: int = MILLION) -> Iterator[pa.Table]:
    """Batches of 6 numeric and 8 text columns, with Adult's own gaps and a share more hidden."""
    adult = datasets.load("adult")
    for first in range(0, rows, batch_rows):
        rng, count = np.random.default_rng(first), min(batch_rows, rows - first)
        chosen = rng.integers(len(adult.table), size=count)
        columns = {}
        for name in adult.numeric:
            values = adult.table[name].to_numpy()
            noisy = (values[chosen] + rng.normal(0, _JITTER * values.std(), count)).round(2)
            columns[name] = pa.array(noisy, mask=rng.random(count) < hidden)
        for name in adult.categorical:
            columns[name] = adult.table[name].take(
                pa.array(chosen, mask=rng.random(count) < hidden)
            )
        yield pa.table(columns)


def made(name: str, write: Callable[[Path], None], size: int = 0) -> Path:
    """A file or folder in the work folder, written unless it is already there."""
    path = WORK / name
    if not path.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        if (free := shutil.disk_usage(WORK).free) < size:
            raise SystemExit(
                f"{name} needs {size / 1e9:.0f} GB in {WORK}, which has {free / 1e9:.0f}."
            )
        unfinished = path.with_name(f"unfinished-{name}")
        write(unfinished)
        unfinished.rename(path)
    return path


def adult_like(rows: int, hidden: float = 0.0) -> Path:
    """One file with PyArrow's defaults, in row groups of a million."""

    def write(path: Path) -> None:
        with pq.ParquetWriter(path, next(resampled(1)).schema) as writer:
            for batch in resampled(rows, hidden):
                writer.write_table(batch)

    # Room for the file, for its blocks on scratch disk and for the labels.
    return made(f"adult-{rows}-{hidden:g}.parquet", write, 70 * rows)


def copies(rows: int, count: int) -> Path:
    """A folder that holds the same file several times."""

    def write(path: Path) -> None:
        path.mkdir(exist_ok=True)
        for number in range(count):
            shutil.copy(adult_like(rows), path / f"part-{number}.parquet")

    return made(f"copies-{rows}-{count}", write, 70 * rows * count)


def with_distant_rows(rows: int, distant: int) -> Path:
    """A few rows, spread through the file, lie 100 deviations out in every number."""

    def write(path: Path) -> None:
        table = pa.concat_tables(resampled(rows))
        moved = np.zeros(rows)
        moved[np.random.default_rng(0).choice(rows, distant, replace=False)] = 100
        columns = [
            (values := column.to_numpy()) + moved * values.std()
            if column.type == pa.float64()
            else column
            for column in table.columns
        ]
        pq.write_table(pa.table(columns, table.column_names), path)

    return made(f"distant-{rows}-{distant}.parquet", write)


def one_row_group(rows: int) -> Path:
    """The same rows as one row group."""

    def write(path: Path) -> None:
        pq.write_table(pq.read_table(adult_like(rows)), path, row_group_size=rows)

    return made(f"one-group-{rows}.parquet", write)


def tiny_files(rows: int, files: int) -> Path:
    """The same rows as many files."""

    def write(path: Path) -> None:
        path.mkdir(exist_ok=True)
        table, step = pq.read_table(adult_like(rows)), rows // files
        for number in range(files):
            pq.write_table(table.slice(number * step, step), path / f"part-{number:05}.parquet")

    return made(f"tiny-{rows}-{files}", write)


def wide(rows: int, columns: int) -> Path:
    """Adult's columns side by side, each copy in another order of rows."""

    def write(path: Path) -> None:
        table = next(resampled(rows))
        copies = (
            table.take(np.random.default_rng(n).permutation(rows)) for n in range(columns // 14 + 1)
        )
        cells = [column for copy in copies for column in copy.columns][:columns]
        pq.write_table(
            pa.table(cells, [f"c{j}" for j in range(columns)]), path, row_group_size=rows // 4
        )

    return made(f"wide-{rows}-{columns}.parquet", write)


def as_csv(rows: int) -> Path:
    """The same rows as text."""
    return made(
        f"adult-{rows}.csv",
        lambda path: pyarrow.csv.write_csv(pq.read_table(adult_like(rows)), path),
    )


def orders(rows: int) -> Path:
    """Synthetic orders: a unique text key, a time, amounts, and products of thousands of levels."""

    def batch(first: int) -> pa.Table:
        rng, count = np.random.default_rng(first), min(MILLION, rows - first)
        product = rng.zipf(1.3, count) % 5000
        keys = np.frombuffer(rng.bytes(8 * count).hex().encode(), "S16")
        seconds = 1.7e9 + 3 * (first + np.arange(count)) + rng.integers(3, size=count)

        def named(kind: str, codes: Any) -> pa.Array:
            return pa.array([f"{kind} {code}" for code in range(5000)]).take(codes)

        return pa.table(
            {
                "order_ref": pa.array(keys).cast(pa.string()),
                "placed": seconds.astype("datetime64[s]"),
                "product": named("product", product),
                "channel": named("channel", (product + rng.integers(2, size=count)) % 4),
                "country": named("country", rng.geometric(0.2, count) % 30),
                "quantity": rng.geometric(0.4, count),
                "price": (rng.lognormal(2, 0.5, count) * (1 + product % 7)).round(2),
                "discount": rng.choice([0, 0, 0, 5, 10, 20], count),
            }
        )

    def write(path: Path) -> None:
        with pq.ParquetWriter(path, batch(rows - 1).schema) as writer:
            for first in range(0, rows, MILLION):
                writer.write_table(batch(first))

    return made(f"orders-{rows}.parquet", write)
