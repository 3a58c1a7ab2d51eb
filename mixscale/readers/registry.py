"""The formats of input: how each is recognised, and what opens it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from mixscale.errors import InputError
from mixscale.readers.arrow_files import read_arrow, read_orc
from mixscale.readers.databases import read_database
from mixscale.readers.lakes import delta, iceberg, spark_sink
from mixscale.readers.lakes.snapshot import Snapshot
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.readers.streams import COMPRESSED_ENDINGS
from mixscale.readers.survey_files import read_spss, read_stata
from mixscale.readers.text_files import File, read_delimited, read_json
from mixscale.readers.unread_formats import UNREAD_FORMATS
from mixscale.readers.workbooks import read_sheet
from mixscale.storage.places import Place

_FIRST_BYTES = 64
# Hadoop and Hive give their parts no ending.
_PART = re.compile(r"[/\\](part(-[mr])?-\d+|\d{6}_\d+)(\.(gz|bz2|xz|zstd?|lz4|zip))?$")


@dataclass(frozen=True)
class Format:
    """One kind of input. A file's first bytes count for more than its ending."""

    name: str
    # Gives the file itself or a staged copy of its rows, or None if it has no rows.
    read: Callable[[Place, Stage], File | None] | None = None
    # A regular expression for the first bytes.
    signature: bytes | None = None
    endings: tuple[str, ...] = ()
    # The folder, inside a table's own, that shows the table to be of this format.
    marker: str | None = None
    # For a lake table: gives its live files, from its folder or from an object of `table_class`.
    read_log: Callable[[Any, str | None], Snapshot] | None = None
    table_class: str | None = None
    # The optional library that reads it, which is imported and installed by this one name.
    package: str | None = None
    # For a format that is known and not read: a sentence on how to convert it.
    convert: str | None = None

    def check_readable(self, name: object) -> None:
        """Refuse an input of a format that is not read, or whose library is not installed."""
        if self.convert:
            raise InputError(
                f"{name} is in the {self.name} format, which mixscale does not read. {self.convert}"
            )
        if self.package and find_spec(self.package) is None:
            raise InputError(
                f"{name} is in the {self.name} format, which needs an optional package. "
                f"Install it with: pip install {self.package}"
            )

    def snapshot_of(self, table: Any, wanted: str | None) -> Snapshot:
        """A lake table's current snapshot, or the one that --snapshot names."""
        self.check_readable(table)
        assert self.read_log
        return self.read_log(table, wanted)

    def has_ending(self, place: Place) -> bool:
        """Whether the file is named as one of this format. One without a signature may be compressed."""
        name = place.path.lower()
        for ending in COMPRESSED_ENDINGS if self.signature is None else ():
            name = name.removesuffix(ending)
        return name.endswith(self.endings)


PARQUET = Format(
    "Parquet", lambda place, _: ParquetFile.of(place), b"PAR1", (".parquet", ".parq", ".pq")
)
DUCKDB = Format("DuckDB", read_database, b".{8}DUCK")
CSV = Format("CSV", read_delimited, None, (".csv", ".tsv", ".tab", ".psv", ".txt", ".data", ".dat"))
DELTA = Format(
    delta.NAME,
    marker=delta.MARKER,
    read_log=delta.read_snapshot,
    table_class="deltalake.table.DeltaTable",
    package="deltalake",
)
ICEBERG = Format(
    iceberg.NAME,
    marker=iceberg.MARKER,
    read_log=iceberg.read_snapshot,
    table_class="pyiceberg.table.Table",
    package="pyiceberg",
)
SPARK_SINK = Format(spark_sink.NAME, marker=spark_sink.MARKER)
FORMATS = (
    PARQUET,
    CSV,
    Format("Excel", read_sheet, None, (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")),
    Format("JSON", read_json, None, (".jsonl", ".ndjson", ".json")),
    Format("Arrow", read_arrow, b"ARROW1|\xff{4}"),
    DUCKDB,
    # A header such as ORCID is followed by text, and the format's mark by bytes that are none.
    Format("ORC", read_orc, rb"ORC.*[\x00-\x08]", (".orc",)),
    Format("SPSS", read_spss, rb"\$FL[23]@", (".sav", ".zsav"), package="pyreadstat"),
    Format(
        "Stata",
        read_stata,
        rb"<stata_dta>|[h-s][\x01\x02]\x01\x00",
        (".dta",),
        package="pyreadstat",
    ),
    DELTA,
    ICEBERG,
    SPARK_SINK,
    Format(
        "Hudi",
        marker=".hoodie",
        convert="Its files can hold replaced rows, so export the current ones to Parquet with Spark.",
    ),
    *(Format(f.name, None, f.signature, f.endings, convert=f.convert) for f in UNREAD_FORMATS),
)


def readable_formats() -> list[str]:
    """The names of the formats that are read, for the help."""
    return [each.name for each in FORMATS if not each.convert]


def format_of(place: Place) -> Format | None:
    """The format that a file's first bytes show, or else its ending."""
    with place.reading(), place.open() as file:
        start = file.read(_FIRST_BYTES)
    signed = (f for f in FORMATS if f.signature and re.match(f.signature, start, re.DOTALL))
    return next(signed, None) or next((f for f in FORMATS if f.has_ending(place)), None)


def opened(place: Place, stage: Stage, named: bool, alone: bool) -> File | None:
    """The file itself, or a staged copy of its rows. Only a file that was `named` may have any ending."""
    stamp = place.stamp()
    if not stamp[0]:
        if alone:
            raise InputError(f"{place} is empty (0 bytes). Write it again, or leave it out.")
        # Spark and Hadoop leave such a part for each task that had no rows.
        return None
    found = format_of(place)
    if found is None and not (named or _PART.search(place.path.lower())):
        raise InputError(
            f"{place} is in no format that mixscale knows. Name the data with a pattern, such as '*.parquet'."
        )
    found = found or CSV
    found.check_readable(place)
    assert found.read
    file = found.read(place, stage)
    place.check_unchanged(stamp)
    return file
