"""Writing tables as text, and seeing what the product makes of a table."""

import csv
import io
from pathlib import Path

import pyarrow as pa

import mixscale
from mixscale.pipeline.session import session
from mixscale.progress import Progress
from mixscale.settings import Settings


def as_csv(table, number=str, gap="", pad="", **dialect):
    def cell(value):
        return (
            pad
            + (gap if value is None else number(value) if type(value) is float else str(value))
            + pad
        )

    text = io.StringIO()
    writer = csv.writer(text, **{"lineterminator": "\n", **dialect})
    writer.writerows(
        [table.column_names, *([cell(v) for v in row.values()] for row in table.to_pylist())]
    )
    return text.getvalue()


def saved(content, name="table.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def values_of(source, known=None, **options):
    """The cells as the product reads them."""
    with session("describe", source, Settings.of(**options), Progress(), known) as job:
        fields = job.table.fields.values()
        return pa.concat_tables(
            b for part in job.table.partitions for b in part.read(fields)
        ).to_pydict()


def read(content, name="table.csv", **options):
    return values_of(saved(content, name), **options)


def roles_of(source, **options):
    return {name: c["role"] for name, c in mixscale.describe(source, **options)["columns"].items()}


def warnings_of(source, **options):
    return " ".join(mixscale.describe(source, **options)["warnings"])


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))
