"""Benchmarks of lake tables, against the same job on their bare Parquet files."""

import os
from functools import partial
from pathlib import Path

from benchmarks import tables
from benchmarks.measuring import compare, in_turn, job, report
from benchmarks.tables import MILLION


def _delta_table(rows: int) -> Path:
    """A folder with a Delta table, one commit for each million rows, and links to its files beside it."""

    def write(path: Path) -> None:
        from deltalake import DeltaTable, write_deltalake

        (path / "parquet").mkdir(parents=True)
        for batch in tables.resampled(rows):
            write_deltalake(path / "delta", batch, mode="append")
        for file in map(Path, DeltaTable(path / "delta").file_uris()):
            os.link(file, path / "parquet" / file.name)

    return tables.made(f"delta-{rows}", write, 70 * rows)


def delta(rows: int = 10 * MILLION) -> None:
    """What it costs to import the library, read the log and follow it."""
    folder = _delta_table(rows)
    job(_delta_table(min(rows, 200_000)) / "delta")
    ours, bare = in_turn(partial(job, folder / "delta"), partial(job, folder / "parquet"), runs=5)
    assert ours.result["objective"] == bare.result["objective"]
    measure = f"a Delta table of {rows / MILLION:g}M rows, against its Parquet files: times as long"
    compare(measure, ours.seconds, bare.seconds, at_most=1.2)
    report("its private memory, GB", "", ours.private / 1e9, at_most=2)
