"""The settings in groups, so that each part is handed only those that concern it.

Every field is named after its flag. None leaves the choice to the input or to the method.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mixscale.machine import default_memory_limit


@dataclass(frozen=True)
class ReadingSettings:
    """Where the rows are in the input, and how its text is read."""

    query: str | None = None
    table: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    na: Sequence[str] | None = None
    snapshot: str | None = None


@dataclass(frozen=True)
class LogSettings:
    """How a log of events is rolled up into one row for each key."""

    per: str | None = None
    time: str | None = None
    # A day, written as 2026-03-01.
    as_of: str | None = None


@dataclass(frozen=True)
class RoleSettings:
    """Which columns take part, as what, and what profiles them."""

    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    numeric: Sequence[str] = ()
    categorical: Sequence[str] = ()
    ordinal: Mapping[str, Sequence[str]] = field(default_factory=dict)
    weight: Mapping[str, float] = field(default_factory=dict)
    row_weight: str | None = None
    label: str | None = None
    profile: Sequence[str] = ()
    guide: str | None = None
    exact_levels: bool = False
    order_scales: bool = False
    engine: str = "polars"


@dataclass(frozen=True)
class MethodSettings:
    """The method, and its search."""

    k: int | range | None = None
    method: str = "auto"
    p: float | None = None
    scale: str | None = None
    estimator: str | None = None
    fuzziness: float | None = None
    centre: str | None = None
    dissimilarity: str | None = None
    degree: float | None = None
    criterion: str | None = None
    bins: int | None = None
    clip: float | None = None
    missing: str | None = None
    draw: str | None = None
    outliers: bool = False
    steady: bool = False
    stability: bool = False

    start: str | None = None
    init: str | None = None
    n_init: int | None = None
    max_iter: int = 300
    tol: float | None = None
    seed: int = 0


@dataclass(frozen=True)
class OutputSettings:
    """What is written, where, and when that can be skipped."""

    out: str | None = None
    keep: Sequence[str] = ()
    distances: bool = False
    memberships: bool = True
    names: bool = False
    explain: bool = False
    hide_rows: bool = False
    excel: bool = False
    max_drift: float | None = None
    incremental: bool = False
    skip_unchanged: bool = False
    force: bool = False
    overwrite: bool = False


@dataclass(frozen=True)
class Resources:
    """Where the work runs. These never change a result."""

    # "threads", "processes", a scheduler's address, or a `distributed.Client`.
    scheduler: Any = "threads"
    workers: int | None = None
    memory_limit: int = field(default_factory=default_memory_limit)
    scratch: str | None = None


GROUPS = ReadingSettings, LogSettings, RoleSettings, MethodSettings, OutputSettings, Resources
