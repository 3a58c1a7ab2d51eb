"""Peak resident memory against --memory-limit, for each kind of input.

A run must stay under its limit, whether it finishes or is refused with the limit that it needs.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from benchmarks import tables
from benchmarks.measuring import report, warm_up
from benchmarks.tables import WORK, made, resampled

LIMITS_MB = 600, 1000, 2000
# A child inherits its parent's peak, so each job is started by a process that holds nothing.
_WATCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([peak / 1e6, time.perf_counter() - start, done.returncode, done.stderr]))
"""


class Input(NamedTuple):
    """A kind of input: its usual number of rows, what makes one of a given size, and its options."""

    rows: int
    make: Callable[[int], Path]
    options: tuple[str, ...] = ()


class Peak(NamedTuple):
    """How one job ended."""

    megabytes: float
    seconds: float
    refused: bool


def memory_limits() -> None:
    """Each kind of input at a usual size and at ten times it, under each limit."""
    warm_up()
    warm_up(*_AS_SEGMENT)
    for kind, (usual, make, options) in INPUTS.items():
        for rows in usual, 10 * usual:
            peaks = {limit: peak_of(make(rows), limit, *options) for limit in LIMITS_MB}
            figures = "; ".join(
                f"{peak.megabytes:,.0f} of {limit:,} MB"
                + (f", refused in {peak.seconds:.1f} s" if peak.refused else "")
                for limit, peak in peaks.items()
            )
            worst = max(peak.megabytes / limit for limit, peak in peaks.items())
            report(f"{kind}, {rows:,} rows: peak memory over the limit", figures, worst, at_most=1)


def peak_of(table: Path, limit_mb: int, *options: str) -> Peak:
    """Run a fit on two threads. It must succeed, or be refused for want of memory."""
    with tempfile.TemporaryDirectory(dir=WORK.resolve()) as folder:
        job = [sys.executable, "-m", "mixscale", "fit", str(table), "--k", "8", "--workers", "2"]
        job += ["--memory-limit", f"{limit_mb}MB", "--out", f"{folder}/out", "--scratch", folder]
        watched = [sys.executable, "-c", _WATCHER, *job, "--quiet", *options]
        megabytes, seconds, code, errors = json.loads(subprocess.check_output(watched))
    refused = code == 2 and "--memory-limit" in errors
    if code and not refused:
        raise RuntimeError(f"{job} failed:\n{errors}")
    return Peak(megabytes, seconds, refused)


def _written(ending: str, write: Callable[[pa.Table, Path], None]) -> Callable[[int], Path]:
    """What makes a table like Adult of a given size, and keeps it in the work folder."""
    return lambda rows: made(
        f"memory-{rows}{ending}", lambda path: write(pa.concat_tables(resampled(rows)), path)
    )


def _write_json(table: pa.Table, path: Path) -> None:
    import polars

    polars.DataFrame(table).write_ndjson(path)


def _write_json_maps(table: pa.Table, path: Path) -> None:
    """Each row has a map with a key of its own."""
    rows = (row | {"map": {f"key {i}": 1}} for i, row in enumerate(table.to_pylist()))
    path.write_text("\n".join(map(json.dumps, rows)))


def _write_json_keys(table: pa.Table, path: Path) -> None:
    """Each row has a key of its own."""
    rows = (row | {f"key {i}": 1} for i, row in enumerate(table.to_pylist()))
    path.write_text("\n".join(map(json.dumps, rows)))


def _write_workbook(table: pa.Table, path: Path) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, table.column_names)
        for number, row in enumerate(table.to_pylist(), 1):
            sheet.write_row(number, 0, row.values())


def _write_workbook_of_text(table: pa.Table, path: Path) -> None:
    """Every row has the same 30 kB of text, which the file stores once."""
    terms = pa.array(["lorem ipsum " * 2500] * len(table))
    _write_workbook(table.append_column("terms", terms), path)


def _write_arrow(table: pa.Table, path: Path) -> None:
    from pyarrow import feather

    feather.write_feather(table, path)


def _write_orc(table: pa.Table, path: Path) -> None:
    from pyarrow import orc

    orc.write_table(table, path)


def _write_spss(table: pa.Table, path: Path) -> None:
    """With its text as labelled codes."""
    import pyreadstat

    frame = table.to_pandas().rename(columns=lambda name: name.replace("-", "_"))
    labels: dict[str, dict[float, str]] = {}
    for name in frame.select_dtypes(exclude="number"):
        codes, levels = frame[name].factorize()
        frame[name], labels[name] = np.where(codes < 0, np.nan, codes), dict(enumerate(levels))
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, row_compress=True)


def _write_duckdb(table: pa.Table, path: Path) -> None:
    import duckdb

    with duckdb.connect(path) as connection:
        connection.from_arrow(table).create("people")


def _write_delta(table: pa.Table, path: Path) -> None:
    import deltalake

    deltalake.write_deltalake(path, table)


def _iceberg(rows: int) -> Path:
    """Iceberg records whole paths, so its table is written in place and the note of it comes last."""
    from pyiceberg.catalog.sql import SqlCatalog

    def write(note: Path) -> None:
        table = pa.concat_tables(resampled(rows))
        folder = Path(tempfile.mkdtemp(prefix="iceberg-", dir=WORK.resolve()))
        catalog = SqlCatalog("c", uri=f"sqlite:///{folder}/catalog.db", warehouse=folder.as_uri())
        catalog.create_namespace("db")
        lake = catalog.create_table("db.people", schema=table.schema)
        lake.append(table)
        note.write_text(lake.metadata_location.removeprefix("file://"))

    return Path(made(f"memory-{rows}-iceberg.txt", write).read_text())


def _write_log(table: pa.Table, path: Path) -> None:
    """Ten events for each customer, in the order of their times."""
    import pyarrow.parquet as pq

    rng, rows = np.random.default_rng(0), len(table)
    seconds = np.sort(rng.integers(1_700_000_000, 1_730_000_000, rows))
    log = table.select([0, 1, 6, 8]).append_column("at", pa.array(seconds, pa.timestamp("s")))
    pq.write_table(
        log.append_column("customer_id", pa.array(rng.integers(rows // 10, size=rows))), path
    )


def _many_levels(rows: int, columns: int = 4) -> Path:
    def write(path: Path) -> None:
        import pyarrow.parquet as pq

        codes = np.random.default_rng(0).integers(5000, size=(columns, rows)).astype(str)
        names = [f"c{j}" for j in range(columns)]
        pq.write_table(pa.table(list(np.char.add("level ", codes)), names), path)

    return made(f"memory-{rows}-{columns}-levels.parquet", write)


_AS_SEGMENT = "--method", "robust", "--outliers", "--steady", "--stability"
INPUTS = {
    "Parquet": Input(1_000_000, tables.adult_like),
    "Parquet, as `segment` fits it": Input(1_000_000, tables.adult_like, _AS_SEGMENT),
    "Parquet of 200 columns": Input(100_000, lambda rows: tables.wide(rows, 200)),
    "60 clusters of 20,000 levels": Input(
        30_000, _many_levels, ("--k", "60", "--max-iter", "5", "--method", "prototypes")
    ),
    "80,000 levels, as `segment` fits them": Input(
        30_000, lambda rows: _many_levels(rows, 16), _AS_SEGMENT
    ),
    "CSV": Input(300_000, tables.as_csv),
    "JSON": Input(50_000, _written(".jsonl", _write_json)),
    "JSON with a map": Input(3_000, _written("-maps.jsonl", _write_json_maps)),
    "JSON with a key for each row": Input(
        600, _written("-keys.jsonl", _write_json_keys), ("--ignore", "key *")
    ),
    "Workbook": Input(8_000, _written(".xlsx", _write_workbook)),
    "Workbook of repeated text": Input(1_500, _written("-text.xlsx", _write_workbook_of_text)),
    "Arrow": Input(300_000, _written(".arrow", _write_arrow)),
    "ORC": Input(300_000, _written(".orc", _write_orc)),
    "SPSS": Input(50_000, _written(".sav", _write_spss)),
    "DuckDB": Input(300_000, _written(".duckdb", _write_duckdb)),
    "Delta Lake": Input(300_000, _written("-delta", _write_delta)),
    "Iceberg": Input(300_000, _iceberg),
    "A log with --per": Input(
        300_000, _written("-log.parquet", _write_log), ("--per", "customer_id")
    ),
}
