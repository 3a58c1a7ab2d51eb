"""Columns as surveys write them: codes for "no answer", tick boxes, and scales in words.

A bounded look raises each suspicion. Only the columns that it points to are read any further.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from unicodedata import normalize

import numpy as np
import pyarrow as pa

from mixscale import cancellation
from mixscale.arrays import Array
from mixscale.columns.cells import NumberReader, from_numpy, read_gaps, read_levels
from mixscale.columns.conform import conform
from mixscale.columns.evidence import Evidence
from mixscale.columns.gap_codes import GapCodes, gap_codes, may_have_codes
from mixscale.columns.keys import ROWS_TO_JUDGE
from mixscale.columns.kinds import Kind
from mixscale.columns.level_names import level_keys, strings
from mixscale.columns.requests import ColumnRequest
from mixscale.columns.scales import MOST_STEPS, scale_of
from mixscale.columns.schema import Field
from mixscale.errors import listing
from mixscale.readers.batches import Piece, rows_within_bytes
from mixscale.readers.stage import Stage
from mixscale.table.infer_readings import Text
from mixscale.table.preview import LOOKED_ROWS, sample_of, scattered, windows

NOT_TICKED = "not ticked"
# With fewer blanks than this, one value is a constant that some rows lack.
_BLANKS_OF_A_BOX = 0.05
# A box that holds a number holds 1, or its option's place.
_OPTIONS = range(1, 100)
# The look at a wide table has fewer rows.
_LOOKED_CELLS, _FEWEST_ROWS = 2**21, 2**9
# And fewer places, since a whole page of each column is decoded at each of them.
_LOOKED_PAGES = 24
_BATCH_ROWS = 2**16


@dataclass
class Answers:
    """Finds these columns in a table, and tells the user of them in as few warnings as will do."""

    pieces: Sequence[Piece]
    requests: Mapping[str, ColumnRequest]
    stage: Stage
    changed: dict[str, Field] = field(default_factory=dict)

    def read(self, fields: Mapping[str, Field], texts: Mapping[str, Text]) -> dict[str, Field]:
        """Those of the fields whose reading changes."""
        looked, scales = [], []
        for name, column in fields.items():
            request, text = self.requests[name], texts.get(name)
            if not request.open_to_guesses or column.useless or column.aside or column.order:
                continue
            if column.kind == Kind.TEXT and text:
                words = {normalize("NFC", word.lower()) for word in text.found.words}
                worth_a_look = len(words) + text.found.most_values == 1
                if not worth_a_look and self._may_be_a_scale(request, text.found):
                    scales.append(column)
            else:
                worth_a_look = column.kind in (Kind.NUMBER, Kind.BOOLEAN) and not column.doubt
            if worth_a_look and not request.own_gaps:
                looked.append(column)
        rows = min(max(_LOOKED_CELLS // max(len(looked), 1), _FEWEST_ROWS), LOOKED_ROWS)
        places = max(_LOOKED_PAGES // max(len(looked), 1), 1)
        names = [column.name for column in looked]
        sample = sample_of(windows(self.pieces, names, rows, places, self.stage.each), looked)
        boxes, coded = self._suspects(looked, sample)
        self._read_codes(coded, sample)
        levels = _counted_levels(self.pieces, [*boxes, *scales], self.stage.each)
        self._read_boxes(boxes, levels)
        self._read_scales(scales, levels)
        return self.changed

    def _suspects(self, columns: list[Field], sample: pa.Table) -> tuple[list[Field], list[Field]]:
        """The columns that may be tick boxes, and those that may have codes."""
        boxes, coded = [], []
        for column in columns if sample.num_rows >= ROWS_TO_JUDGE else ():
            request, is_box = self.requests[column.name], False
            if column.kind == Kind.TEXT:
                is_box = bool(read_gaps(sample, column.name).any())
            elif len(values := _observed(sample, column)):
                lowest, highest = float(values.min()), float(values.max())
                is_box = len(values) < len(sample) and lowest == highest and lowest in _OPTIONS
                if may_have_codes(lowest, highest) and not (column.codes or request.as_levels):
                    coded.append(column)
            if is_box and not (request.as_numbers or self.stage.requests.model.filling):
                boxes.append(column)
        return boxes, coded

    def _may_be_a_scale(self, request: ColumnRequest, found: Evidence) -> bool:
        if not self.stage.requests.roles.order_scales or request.as_levels:
            return False
        # Bare numbers, as beside "5 or more", are not among the words.
        return bool(found.words and scale_of(list(self._by_key(found.words).values())))

    def _by_key(self, spellings: Iterable[str]) -> dict[str, str]:
        """The first spelling of each level."""
        names, exact = list(spellings), self.stage.requests.roles.exact_levels
        keys = level_keys(strings(names), exact).to_pylist()
        return dict(zip(reversed(keys), reversed(names), strict=True))

    def _read_codes(self, columns: list[Field], sample: pa.Table) -> None:
        found = {c.name: gap_codes(c.name, _observed(sample, c)) for c in columns}
        columns = [column for column in columns if found[column.name]]
        if columns and sample.num_rows < sum(piece.rows for piece in self.pieces):
            # A sorted file may have its values in between elsewhere.
            names = [column.name for column in columns]
            others = sample_of(scattered(self.pieces, names, sample.num_rows), columns)
            both = pa.concat_tables([sample.select(names), others])
            found = {c.name: gap_codes(c.name, _observed(both, c)) for c in columns}
        groups: dict[GapCodes, list[str]] = defaultdict(list)
        for column in columns:
            if (own := found[column.name]) is None:
                continue
            request = self.requests[column.name]
            plain = own.plain and not (request.as_numbers or request.listed_gaps)
            groups[own._replace(plain=plain)].append(column.name)
            if plain:
                self.changed[column.name] = _with_gaps(column, own.codes)
        for (codes, plain), names in groups.items():
            where = f"{listing(codes)} in {_columns(names)}"
            self.stage.warnings.append(
                f'took {where} for "no answer", and so for a gap, since it lies apart from the other '
                f"values. If it is a value, pass --na {_flag(names)}=."
                if plain
                else f'{where} may be a code for "no answer", but is read as a number. '
                f"If it is a gap, pass --na {_flag(names)}={','.join(codes)}."
            )

    def _read_boxes(self, columns: list[Field], levels: Mapping[str, Counter[str]]) -> None:
        rows, names = sum(piece.rows for piece in self.pieces), []
        for column in columns:
            counts = levels.get(column.name, Counter())
            blanks = rows - counts.total()
            if len(self._by_key(counts)) == 1 and blanks >= max(_BLANKS_OF_A_BOX * rows, 2):
                self.changed[column.name] = column.as_tick_box(NOT_TICKED)
                names.append(column.name)
        if names:
            self.stage.warnings.append(
                f"took {_columns(names)} for {'tick boxes' if names[1:] else 'a tick box'}: one value, "
                f'and blanks that are read as "{NOT_TICKED}". If the blanks are gaps, pass --na {_flag(names)}=.'
            )

    def _read_scales(self, columns: list[Field], levels: Mapping[str, Counter[str]]) -> None:
        gaps: dict[str, tuple[str, ...]] = {}
        for column in columns:
            counts = levels.get(column.name, Counter())
            spellings = self._by_key(sorted(counts, key=lambda name: (-counts[name], name)))
            if len(steps := scale_of(list(spellings.values())) or ()) < 3:
                continue
            on_scale = self._by_key(steps)
            others = [name for name in counts if self._by_key([name]).keys() - on_scale.keys()]
            if others and self.requests[column.name].own_gaps:
                continue
            if others:
                gaps[column.name] = tuple(sorted({name.strip() for name in others}))
            ordered = replace(
                column, order=steps, doubt=None, remark=None if column.doubt else column.remark
            )
            self.changed[column.name] = _with_gaps(ordered, gaps.get(column.name, ()))
        if gaps:
            words = sorted({word for own in gaps.values() for word in own})
            self.stage.warnings.append(
                f"took {listing(words, 4)} in {_columns(list(gaps))} for a gap, since the other levels "
                "are on a scale. --categorical keeps it as a level, and the levels without an order."
            )


def _observed(sample: pa.Table, column: Field) -> Array:
    values = NumberReader(column.name).read(sample)
    return values[np.isfinite(values)]


def _with_gaps(column: Field, words: tuple[str, ...]) -> Field:
    reading = column.reading
    assert reading
    reading = replace(
        reading,
        gap_words=(*reading.gap_words, *words),
        gaps_seen=(*reading.gaps_seen, *words),
        no_answers=words,
    )
    return replace(column, reading=reading, copy=column.copy or column.type)


def _columns(names: list[str]) -> str:
    return f"column{'s' * (len(names) > 1)} {listing(names, 4)}"


def _flag(names: list[str]) -> str:
    return names[0] if len(names) == 1 and names[0].isidentifier() else "COLUMN"


def _counted_levels(
    pieces: Sequence[Piece], fields: list[Field], each: Callable[..., Iterable[Any]]
) -> dict[str, Counter[str]]:
    """The rows of each level, for those of the columns that every file has and whose levels are few."""
    if not fields:
        return {}
    parts = list((each if pieces[1:] else map)(partial(_count_levels, fields), pieces))
    whole = [column.name for column in fields if all(column.name in part for part in parts)]
    return {name: sum((part[name] for part in parts), Counter()) for name in whole}


def _count_levels(fields: list[Field], piece: Piece) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = {column.name: Counter() for column in fields}
    for stored in piece.read(list(counts), rows_within_bytes(_BATCH_ROWS, piece.row_bytes)):
        cancellation.check()
        batch, present = conform(stored, fields, piece.name), set(stored.column_names)
        for name in list(counts):
            levels = read_levels(batch, name)
            rows = np.bincount(levels.codes, minlength=len(levels.names) + 1) * ~levels.blank()
            used = np.flatnonzero(rows)
            if name not in present or len(used) + len(counts[name]) > 4 * MOST_STEPS:
                del counts[name]
                continue
            for level, count in zip(
                levels.names.take(from_numpy(used)).to_pylist(), rows[used], strict=True
            ):
                counts[name][level] += int(count)
    return counts
