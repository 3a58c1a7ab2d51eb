"""Dates and times in SPSS and Stata, which store them as numbers with a display format."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mixscale.columns.cells import from_numpy, to_numpy


class Clock(NamedTuple):
    """How a variable's numbers count time: the seconds in one, and its zero in seconds after 1970."""

    type: pa.DataType
    seconds: float
    zero: int

    def times(self, cells: pa.Array) -> pa.Array:
        """The dates, instants or durations. One beyond the years 1 to 9999 is a gap."""
        numbers, is_date = to_numpy(cells, np.nan), self.type == pa.date32()
        valid = np.abs(numbers) < 1e15
        numbers = np.where(valid, numbers, 0) * self.seconds
        valid &= (numbers + self.zero >= _YEAR_1) & (numbers + self.zero < _YEAR_10000)
        millis = np.rint(np.where(valid, numbers, 0) * 1000).astype(np.int64) + 1000 * self.zero
        ticks = (millis // 86_400_000).astype(np.int32) if is_date else millis
        return from_numpy(ticks, valid).cast(self.type)


# SPSS counts from 14 October 1582, and Stata from 1960.
_SPSS_ZERO, _STATA_ZERO = -12_219_379_200, -315_619_200
_YEAR_1, _YEAR_10000 = -62_135_596_800, 253_402_300_800
_CLOCKS = {
    r"([AEJS]?DATE|MOYR|QYR|WKYR)[\d.]*": Clock(pa.date32(), 1, _SPSS_ZERO),
    r"(DATETIME|YMDHMS)[\d.]*": Clock(pa.timestamp("ms"), 1, _SPSS_ZERO),
    r"[DM]?TIME[\d.]*": Clock(pa.duration("ms"), 1, 0),
    r"%-?t?d.*": Clock(pa.date32(), 86_400, _STATA_ZERO),
    r"%-?t[cC].*": Clock(pa.timestamp("ms"), 0.001, _STATA_ZERO),
}


def clock_of(display_format: str) -> Clock | None:
    """The clock of a variable that SPSS or Stata shows in this format, if that is one of time."""
    return next((c for form, c in _CLOCKS.items() if re.fullmatch(form, display_format)), None)
