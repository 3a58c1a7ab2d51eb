"""What a statistics package declares of a variable, and the Arrow column that follows from it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns.cells import from_numpy, only, to_numpy
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import as_text, strings
from mixscale.columns.requests import ColumnRequest
from mixscale.columns.scales import is_no_answer
from mixscale.readers.survey_files.clocks import Clock

# A variable with more different codes than this is counted no further, and stays as it is stored.
_COUNTED_CODES = 10_000
# SPSS calls many a count or key nominal by default. With more codes than this, labels must bear it out.
_UNLABELLED_LEVELS = 24
# The share of cells without a label up to which they are strays, and not the points of a scale.
_STRAY_SHARE = 0.05


@dataclass
class Variable:
    """A variable's declarations, and what its cells turn out to hold."""

    name: str
    question: str | None
    # "nominal", "ordinal", "scale" or "unknown".
    measure: str
    labels: Mapping[Any, str]
    clock: Clock | None
    counts: Counter[Any] = field(default_factory=Counter)
    whole: bool = True

    def count(self, cells: pa.Array) -> None:
        """Take in one chunk of the variable's cells."""
        if pa.types.is_floating(cells.type):
            numbers = to_numpy(cells)
            self.whole &= bool(((numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)).all())
        if (self.labels or self.measure == "nominal") and len(self.counts) <= _COUNTED_CODES:
            codes, counts = pc.value_counts(cells.drop_null()).flatten()
            self.counts.update(dict(zip(codes.to_pylist(), counts.to_pylist(), strict=True)))

    def coding(self, stored: pa.DataType, request: ColumnRequest) -> "Coding":
        """How to read the variable, once all its cells are counted."""
        plain = Coding(self.name, self.question, stored)
        is_text = pa.types.is_large_string(stored)
        if self.clock and not is_text:
            return replace(plain, type=self.clock.type, clock=self.clock)
        # A label that only repeats its code, as in the middle of a scale, says nothing.
        labels = {
            code: label.strip()
            for code, label in self.labels.items()
            if isinstance(code, str) == is_text and label.strip() not in ("", _spelled(code))
        }
        unanswered = sorted(code for code, label in labels.items() if is_no_answer(label))
        if is_text:
            fits = labels and len(self.counts) <= _COUNTED_CODES and not request.as_numbers
            return replace(plain, levels=self._levels(labels, [])) if fits else plain
        # An option or a model has the last word on order, and on which codes are points of it.
        known = request.known
        as_levels = request.as_levels or bool(known and known.levels)
        order = request.order or (known and known.order) or ()
        gaps = [code for code in unanswered if not {labels[code], _spelled(code)} & set(order)]
        # A column that is only copied loses no answer.
        if not request.used or (as_levels and not order):
            gaps = []
        if not self._has_levels(labels, unanswered, request):
            return replace(plain, type=pa.int64() if self.whole else stored, gaps=gaps)
        ordered = self.measure in ("ordinal", "scale") and not as_levels
        gaps = gaps if ordered or order else []
        return replace(plain, levels=self._levels(labels, gaps), ordered=ordered, gaps=gaps)

    def _has_levels(
        self, labels: Mapping[Any, str], unanswered: list[Any], request: ColumnRequest
    ) -> bool:
        """Whether the codes name levels, and are no quantity. A model or an option settles it first."""
        if request.as_numbers or len(self.counts) > _COUNTED_CODES:
            return False
        if request.known:
            return request.known.kind == Kind.TEXT
        if request.as_levels:
            return bool(labels) and not set(request.order) & set(map(_spelled, labels))
        counts = {code: count for code, count in self.counts.items() if code not in unanswered}
        unlabelled = [count for code, count in counts.items() if code not in labels]
        if self.measure == "nominal" and self.whole and len(unlabelled) <= _UNLABELLED_LEVELS:
            return bool(labels) or request.used
        answers = len(labels) - len(unanswered)
        are_strays = sum(unlabelled) <= _STRAY_SHARE * sum(counts.values())
        return are_strays and answers > max(1, 2 * len(unlabelled))

    def _levels(self, labels: Mapping[Any, str], gaps: list[Any]) -> dict[Any, str]:
        """Each code's name, lowest code first. Codes that share a label stay apart."""
        codes = sorted({*labels, *self.counts} - set(gaps))
        names = {code: labels.get(code) or _spelled(code) for code in codes}
        uses = Counter(name.casefold() for name in names.values())
        return {
            code: name if uses[name.casefold()] == 1 else f"{name} ({_spelled(code)})"
            for code, name in names.items()
        }


@dataclass(frozen=True)
class Coding:
    """How a variable's codes become a column."""

    name: str
    question: str | None
    # The column's type, unless it has `levels`, which give each code's name.
    type: pa.DataType
    levels: Mapping[Any, str] | None = None
    ordered: bool = False
    clock: Clock | None = None
    # The codes that were not declared missing, but whose labels say that there is no answer.
    gaps: list[Any] = field(default_factory=list)

    @property
    def field(self) -> pa.Field:
        coded = pa.dictionary(pa.int32(), pa.string(), self.ordered)
        metadata = {"description": self.question} if self.question else None
        return pa.field(self.name, coded if self.levels else self.type, metadata=metadata)

    def column(self, cells: pa.Array) -> pa.Array:
        if self.clock:
            return self.clock.times(cells)
        if self.gaps:
            cells = only(cells, ~np.isin(to_numpy(cells), self.gaps))
        if not self.levels:
            return cells.cast(self.type)
        if pa.types.is_floating(cells.type):
            codes = from_numpy(np.array(list(self.levels), np.float64))
        else:
            cells, codes = as_text(cells), strings(list(self.levels))
        names = strings(list(self.levels.values()))
        places = pc.index_in(cells, value_set=codes)
        return pa.DictionaryArray.from_arrays(places, names, ordered=self.ordered)


def _spelled(code: Any) -> str:
    return str(int(code)) if isinstance(code, float) and code.is_integer() else str(code)
