"""Suspicions that a profile raises, and that a few of the rows can then confirm."""

import math

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.cells import NumberReader
from mixscale.columns.keys import ROWS_TO_JUDGE, names_a_quantity
from mixscale.columns.totals_row import REMEDY
from mixscale.errors import listing
from mixscale.profile.statistics import NumberSummary
from mixscale.table.table import Table

# Measurements that lay this close together would repeat, were there this many of them.
_ROWS_OF_A_SERIAL, _SPAN_OF_A_SERIAL = 500, 10
_LONG_KEY = 10**7


def is_serial(table: Table, reader: NumberReader, summary: NumberSummary) -> bool:
    """Whether whole numbers are a counter with some numbers left out, as a respondent's key is."""
    moments = summary.moments
    count, span = moments.observed, moments.highest - moments.lowest
    if not summary.whole or summary.repeats or count < _ROWS_OF_A_SERIAL:
        return False
    if not count - 1 <= span <= _SPAN_OF_A_SERIAL * count:
        return False
    # The profile saw only some rows of each batch. A sorted column has its repeats side by side.
    steps = _steps(table, reader)
    # Even steps of more than 1 are a grid of some quantity.
    return len(steps) ** 2 > 40 * span and steps.min() == 1


def is_long_key(table: Table, reader: NumberReader, summary: NumberSummary) -> bool | None:
    """Whether long whole numbers that never repeat are a key. False where they may be, None where not."""
    moments = summary.moments
    lowest, highest = moments.lowest + reader.anchor, moments.highest + reader.anchor
    if not summary.whole or summary.repeats or moments.observed < ROWS_TO_JUDGE:
        return None
    reading = table.fields[reader.name].reading
    if highest < _LONG_KEY / 10 or names_a_quantity(reader.name) or (reading and reading.unit):
        return None
    # Amounts run over several sizes and thin out at the top. Keys have one length, or are drawn evenly.
    span = highest - lowest
    even = span < 4 * moments.deviation and abs(moments.mean - moments.lowest - span / 2) < span / 8
    if not (highest < 10 * lowest or (even and highest >= 10 * _LONG_KEY)):
        return None
    clock = any(1e9 * tick < lowest and highest < 2e9 * tick for tick in (1, 1e3, 1e6, 1e9))
    if highest < _LONG_KEY or clock:
        return False
    steps = _steps(table, reader)
    if not (steps % 10).any():
        # Amounts are rounded, and keys are not.
        return None
    # A measurement has tails with no hole in them.
    return span < 4.2 * moments.deviation or bool(steps.max() > span / 3)


def _steps(table: Table, reader: NumberReader) -> Array:
    """The distances between neighbouring values, in the table's first batch."""
    batch = next(iter(table.partitions[0].read([table.fields[reader.name]])), None)
    values = np.sort(reader.read(batch)) if batch else np.empty(0)
    return np.diff(values[np.isfinite(values)])


def totals_row(
    table: Table, readers: dict[str, NumberReader], numbers: dict[str, NumberSummary]
) -> str | None:
    """A warning, if the table's last row holds the sums of the rows above it."""
    suspects = {
        name: moments.highest
        for name, summary in numbers.items()
        if (moments := summary.moments).observed > 5
        and moments.highest > 0
        and math.isclose(2 * moments.highest, moments.mean * moments.observed, rel_tol=1e-3)
    }
    if not suspects:
        return None
    sums: list[str] = []
    for batch in table.partitions[-1].read([table.fields[name] for name in suspects]):
        tails = {name: readers[name].read(batch) for name in suspects}
        sums = [
            name
            for name, values in tails.items()
            if len(finite := values[np.isfinite(values)])
            and finite[-1] == suspects[name]
            and np.count_nonzero(finite) > 3
        ]
    if not sums:
        return None
    return f"the last row of {table.name} has the sum of the other rows in {listing(sums, 3)}. {REMEDY}"
