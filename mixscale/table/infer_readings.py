"""Giving each column its one reading: the model's, or else the one that its cells bear out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import pyarrow as pa

from mixscale import limits
from mixscale.columns.copy_type import copy_type
from mixscale.columns.evidence import WORDS, Evidence
from mixscale.columns.infer_type import Habits, Verdict, as_levels, infer, na_is_a_code
from mixscale.columns.kinds import Kind, kind_of
from mixscale.columns.numerals import STYLES
from mixscale.columns.reading import Reading
from mixscale.columns.recall import recall
from mixscale.columns.requests import ColumnRequest
from mixscale.columns.schema import Field, is_zoned, joint_field
from mixscale.errors import listing
from mixscale.settings import ReadingSettings

_INSTANTS = (Kind.DATE, Kind.TIMESTAMP)
_END = r"(-?(?:[\d.]+(?:e[-+]?\d+)?|inf))"
_INTERVAL = re.compile(rf"[(\[]{_END}, ?{_END}[)\]]")


@dataclass(frozen=True)
class Text:
    """What is known of a column that some file stores as text."""

    found: Evidence
    # Whether that covers every cell. If not, a look showed the column to be words.
    whole: bool
    # Whether its files have no types of their own, as CSV has none.
    typeless: bool
    # The other types that it has in other files, each with such a file.
    others: Mapping[pa.DataType, str]


@dataclass(frozen=True)
class Settler:
    """What bears on all the columns of a table."""

    table: str
    habits: Habits
    # Whether NA is this table's word for a gap, as a column of numbers shows.
    na_is_a_gap: bool
    # Whether the columns are read as the model of format 1 that scores them had them read.
    as_released: bool

    @classmethod
    def of(
        cls,
        table: str,
        settings: ReadingSettings,
        columns: Sequence[Evidence],
        likely: str | None,
        released: bool,
    ) -> "Settler":
        habits = Habits.of(list(columns), settings.decimal, settings.date_order, likely)
        gap = any("NA" in found.gap_words and not na_is_a_code(found) for found in columns)
        return cls(table, habits, gap, released)

    def settled(self, field: Field, request: ColumnRequest, text: Text | None) -> Field:
        """The field, with its reading and the type that this gives it."""
        field = self._of_text(field, request, text) if text else self._of_values(field, request)
        return self._as_known(field, request.known) if request.known else field

    def _of_values(self, field: Field, request: ColumnRequest) -> Field:
        if field.kind == Kind.TEXT or self.as_released:
            return field
        reading = Reading(
            field.kind,
            gap_words=request.gap_words,
            zoned=is_zoned(field.type),
            no_answers=request.known.no_answers if request.known else (),
        )
        changes = field.kind == Kind.NUMBER and reading.placeholders
        return replace(field, reading=reading, copy=field.type if changes else None)

    def _of_text(self, field: Field, request: ColumnRequest, text: Text) -> Field:
        found = text.found
        reading, arrow_type, remark, doubt = self._verdict(field, request, text)
        if doubt:
            name = field.name
            rest = f", or --categorical {name} to read it as levels, or --ignore {name}."
            doubt = f"in {self.table} {doubt}{'.' if request.known else rest}"
        if text.others and kind_of(arrow_type) != Kind.TEXT:
            # Some files hold as text what others hold as values.
            files = {arrow_type: self.table} if found.cells else {}
            joint = joint_field(field.name, {**files, **text.others})
            arrow_type, doubt = joint.type, joint.doubt and (field.doubt or joint.doubt)
            reading = replace(reading, kind=joint.kind, levels=joint.kind == Kind.TEXT)
        elif text.others:
            doubt = field.doubt
        if text.others:
            copy = pa.string()
        elif text.typeless:
            copy = copy_type(found, reading, request.used) if request.copied else None
        else:
            copy = field.type
        is_text = kind_of(arrow_type) == Kind.TEXT
        return replace(
            field,
            type=field.type if is_text else arrow_type,
            reading=reading,
            remark=remark,
            doubt=doubt,
            order=field.order
            or (interval_order(found) if text.whole and not request.as_levels else None),
            stored=None if text.typeless else field.stored,
            copy=None if not (is_text or reading.no_answers) and copy == arrow_type else copy,
        )

    def _verdict(self, field: Field, request: ColumnRequest, text: Text) -> Verdict:
        found, habits = text.found, self.habits
        if request.known:
            return recall(found, replace(request.known, from_text=True), habits)
        order = (*request.order, *(field.order or ()))
        base = Reading(
            gap_words=tuple(word for word in request.gap_words if word not in order),
            trimmed=text.typeless,
            literal=any(re.search(r"\.0+$", level) for level in order),
            longest=None if order or self.as_released else limits.LEVEL_CHARACTERS,
            from_text=True,
            padded=found.forms["padded"] > 0,
            gaps_seen=tuple(sorted(found.gap_words)),
        )
        if self.as_released:
            if request.as_levels:
                return as_levels(replace(base, literal=found.forms["whole"] < found.cells), habits)
            return infer(field.name, found, base, habits, found.forms["list"] > 0)
        declared = field.stored is not None and pa.types.is_dictionary(field.stored)
        # People mark codes by making them text, where their format has a type for numbers.
        marked = declared or (found.few_whole_numbers and not (text.typeless or text.others))
        if request.as_levels or not text.whole or (marked and not request.as_numbers):
            verdict = as_levels(base, habits)
        else:
            verdict = infer(field.name, found, base, habits, request.as_numbers)
        if verdict.reading.levels:
            return verdict if request.listed_gaps else self._with_gap_words(verdict, text)
        example = found.examples.get("separated", "")
        if "," in example and not (
            text.typeless or verdict.remark or habits.decimal or found.proven(*STYLES)
        ):
            remark = f"has numbers such as {example!r}, read as thousands. If they are not, pass --decimal ','."
            return verdict._replace(remark=remark)
        return verdict

    def _with_gap_words(self, verdict: Verdict, text: Text) -> Verdict:
        """Among levels, a gap word may be a level too. Say which it was taken for."""
        found, reading = text.found, verdict.reading
        seen = [word for word in reading.gaps_seen if word in reading.gap_words]
        if verdict.remark:
            return verdict
        if na_is_a_code(found) and "NA" in seen:
            if self.na_is_a_gap:
                remark = "has 'NA' among short codes, read as a gap. If it is a code, pass --na with other words."
                return verdict._replace(remark=remark)
            reading = _without_na(reading)
            remark = "has 'NA' among short codes, so it is read as a level. If it is a gap, pass --na NA."
            return verdict._replace(reading=reading, remark=remark)
        if na_is_a_code(found) and not text.whole and not self.na_is_a_gap:
            # The look may have missed it.
            return verdict._replace(reading=_without_na(reading))
        if seen and not text.typeless:
            return verdict._replace(
                remark=f"has {listing(seen)}, read as a gap. --na '' keeps it as a level."
            )
        return verdict

    def _as_known(self, field: Field, known: Reading) -> Field:
        field, doubt = field.as_tick_box(known.blank) if known.blank else field, field.doubt
        instants = known.kind in _INSTANTS and field.kind in _INSTANTS and not known.levels
        if instants and known.zoned != is_zoned(field.type):
            here, there = ("without", "with") if known.zoned else ("with", "without")
            doubt = (
                f"in {self.table} has times {here} a time zone, and the model was fitted on times {there} "
                f"one. Write them {there} a zone, or fit again."
            )
        return replace(
            field,
            known=True,
            doubt=doubt,
            codes=known.levels,
            order=(field.order or known.order) if known.levels else None,
        )


def interval_order(found: Evidence) -> tuple[str, ...] | None:
    """The order of levels that fit together as intervals, as `cut` and `qcut` write them."""
    if not 1 < len(found.words) <= WORDS or found.numbers or found.times:
        return None
    matches = filter(None, map(_INTERVAL.fullmatch, found.words))
    try:
        spans = sorted((float(match[1]), float(match[2]), match[0]) for match in matches)
    except ValueError:
        return None
    if len(spans) < len(found.words) or any(low > high for low, high, _ in spans):
        return None
    steps = [after[0] - before[1] for before, after in pairwise(spans)]
    # Nobody writes a point with two kinds of bracket. Other pairs must join up, as points would not.
    half_open = any(word[0] + word[-1] in ("(]", "[)") for word in found.words)
    fit = min(steps) >= 0 and (half_open or set(steps) <= {0, 1})
    return tuple(word for _, _, word in spans) if fit else None


def _without_na(reading: Reading) -> Reading:
    return replace(
        reading,
        gap_words=tuple(word for word in reading.gap_words if word != "NA"),
        gaps_seen=tuple(word for word in reading.gaps_seen if word != "NA"),
    )
