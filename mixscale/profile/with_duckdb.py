"""A batch's moments and frequency tables, by DuckDB and the queries in sql/."""

import functools
import threading
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from mixscale.arrays import Array
from mixscale.columns.cells import from_numpy
from mixscale.profile.statistics import Frequencies, Moments
from mixscale.storage.duckdb_connection import connect

_thread = threading.local()


def moments(values: Array, weights: Array | None) -> list[Moments]:
    """Run sql/moments.sql on each column of `values[column, row]`."""
    rows = (_run("moments", column, weights).fetchall()[0] for column in values)
    return [Moments(*row) if row[0] else Moments(*row[:3]) for row in rows]


def frequencies(codes: Array, weights: Array | None) -> Frequencies:
    """Run sql/frequencies.sql."""
    return Frequencies(*map(np.asarray, _run("frequencies", codes, weights).fetchnumpy().values()))


def _run(query: str, values: Array, weights: Array | None) -> duckdb.DuckDBPyConnection:
    if not hasattr(_thread, "connection"):
        _thread.connection = connect(
            threads=1, autoload_known_extensions=False, enable_external_access=False
        )
    connection: duckdb.DuckDBPyConnection = _thread.connection
    columns = [from_numpy(values), from_numpy(np.ones(len(values)) if weights is None else weights)]
    connection.register("cells", pa.Table.from_arrays(columns, ["value", "weight"]))
    return connection.execute(_query(query))


@functools.cache
def _query(name: str) -> str:
    here = Path(__file__).parent
    # A wheel carries the queries beside this file; a checkout has them at its top level.
    folder = here / "sql" if (here / "sql").is_dir() else here.parents[1] / "sql"
    return (folder / f"{name}.sql").read_text(encoding="utf-8")
