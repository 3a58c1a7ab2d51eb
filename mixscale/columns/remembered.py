"""How a table was read, so that another can be read in the same way."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mixscale.columns.reading import Reading


@dataclass(frozen=True)
class FileLayout:
    """Where the table was in a text file or a workbook."""

    names: tuple[str, ...]
    has_header: bool = True
    # The rows below the header that are no data either, such as a survey's questions.
    extra_rows: tuple[tuple[str, ...], ...] = ()
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # Whether a merged cell's value fills all its cells. It did not for a model of format 2.
    fills_merged: bool = False


@dataclass(frozen=True)
class Remembered:
    """What a model knows of how to read its columns."""

    columns: Mapping[str, Reading] = field(default_factory=dict)
    layout: FileLayout | None = None
    # A model of format 1 has no readings. It knows only which columns it reads as levels.
    levels: frozenset[str] | None = None
    # Whether the table is only scored, so that other columns need not be looked into.
    scoring: bool = False
    # Whether its gaps are to be filled, so that no blank is taken for a box that was not ticked.
    filling: bool = False
