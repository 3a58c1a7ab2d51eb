"""A text file, parsed once on all cores into blocks in scratch space.

Every cell is examined on the way, so a column's type never hangs on its first rows. A block holds
a column as numbers or dates where its cells are plainly so, and otherwise as text, to which the
column's reading is applied when the block is read.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale import machine
from mixscale.columns.cells import column_of, from_numpy, to_numpy
from mixscale.columns.copy_type import spellings
from mixscale.columns.evidence import Evidence, examine
from mixscale.columns.kinds import Kind, kind_of
from mixscale.columns.level_names import strings
from mixscale.columns.requests import ColumnRequest
from mixscale.columns.totals_row import subtotals_warning, totals_warning
from mixscale.errors import InputError, counted
from mixscale.readers.batches import rows_per_batch
from mixscale.readers.delimited.text_blocks import Delimited
from mixscale.readers.parquet import check_reachable
from mixscale.readers.stage import Stage
from mixscale.storage.places import Place

# Each repeat of the header that takes a row's number begins a partition, so only so many can.
_NUMBERED_REPEATS = 200


@dataclass(frozen=True)
class StagedRows:
    """A run of rows in one block."""

    place: Place
    name: str
    columns: dict[str, int]
    first: int
    rows: int
    row_bytes: float
    skipped: int

    def read(self, names: Sequence[str], batch_rows: int) -> Iterator[pa.Table]:
        names = [name for name in names if name in self.columns]
        places = [self.columns[name] for name in names] or [0]
        options = pa.ipc.IpcReadOptions(included_fields=places, use_threads=False)
        check_reachable(self.place, self.name)
        with self.place.reading(), self.place.open() as file:
            table = pa.ipc.open_file(file, options=options).read_all().select(names)
        for first in range(0, self.rows, batch_rows):
            yield table.slice(self.first + first, min(batch_rows, self.rows - first))


@dataclass
class StagedText:
    """A text file's blocks, and what their cells looked like."""

    text: Delimited
    runs: list[StagedRows] = field(default_factory=list)
    evidence: dict[str, Evidence] = field(default_factory=lambda: defaultdict(Evidence))
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.name = self.text.place.name
        layout = self.text.layout
        notes = {name: {"description": text} for name, text in layout.questions.items()}
        self.schema = pa.schema(
            pa.field(name, pa.string(), metadata=notes.get(name)) for name in layout.names
        )

    def pieces(self) -> list[StagedRows]:
        return self.runs

    def is_empty(self, name: str) -> bool:
        return not self.evidence[name].cells

    def orders(self) -> Iterator[tuple[str, list[str]]]:
        return iter(())

    def again(self, stage: Stage, as_text: Collection[str]) -> "StagedText":
        """Stage the file anew, with the spelling of columns that turned out to be no plain numbers."""
        for place in {run.place for run in self.runs}:
            place.files.delete_file(place.path)
        return stage_text(self.text, stage, as_text) or StagedText(self.text)


class _Block(NamedTuple):
    place: Place
    rows: int
    row_bytes: float
    evidence: dict[str, Evidence]
    # For each repeat of the header, how many of the block's rows come before it.
    repeats: list[int]
    totals: str | None
    subtotals: str | None


def stage_text(text: Delimited, stage: Stage, as_text: Collection[str] = ()) -> StagedText | None:
    """Stage a file; None if it has no rows. The columns in `as_text` keep their spelling."""
    if not text.layout.names:
        return None
    requests = stage.requests.of(dict.fromkeys(text.layout.names))
    stage.folder()

    def staged(table: pa.Table) -> _Block:
        return _block(table, text, requests, as_text, stage.new_place())

    try:
        with closing(text.blocks()) as source:  # type: ignore[type-var]
            blocks = _on_all_cores(lambda block: staged(text.parse(block)), source, stage)
    except InputError:
        # A block cannot know its lines' numbers, nor whether it was cut within a quoted cell.
        text.quotes.clear()
        blocks = list(map(staged, text.in_order()))
    found = _joined(text, blocks)
    return found if any(run.rows for run in found.runs) else None


def _on_all_cores(
    work: Callable[[bytes], _Block], source: Iterator[bytes], stage: Stage
) -> list[_Block]:
    """Each thread takes the next block when it is free, so only that many blocks are in memory."""
    lock, numbered, failed = threading.Lock(), enumerate(source), threading.Event()

    def worker(most: Any = None) -> list[tuple[int, _Block]]:
        done: list[tuple[int, _Block]] = []
        try:
            while not failed.is_set() and len(done) != most:
                with lock:
                    number, block = next(numbered, (0, None))
                if block is None:
                    break
                done.append((number, work(block)))
        except BaseException as error:
            failed.set()
            errors.append(error)
        return done

    errors: list[BaseException] = []
    # Most files end within two blocks, and are not worth waking the threads for.
    done = worker(2)
    if len(done) == 2:
        threads = stage.resources.workers or machine.cores()
        done += [block for part in stage.each(worker, [None] * threads) for block in part]
    if errors:
        raise errors[0]
    return [block for _, block in sorted(done, key=lambda pair: pair[0])]


def _block(
    table: pa.Table,
    text: Delimited,
    requests: dict[str, ColumnRequest],
    as_text: Collection[str],
    place: Place,
) -> _Block:
    header = text.layout.header
    repeats = _rows_equal_to(table, header) if header and len(header) > 1 else np.empty(0, int)
    if len(repeats):
        table = table.take(from_numpy(np.delete(np.arange(table.num_rows), repeats)))
    evidence, columns = {}, []
    for name, request in requests.items():
        cells = column_of(table, name)
        evidence[name], values = examine(cells, request.gap_words)
        if request.copied:
            evidence[name].forms.update(spellings(cells, request.gap_words))
        if not pa.types.is_dictionary(values.type) and (
            request.spelling_matters or name in as_text
        ):
            values = cells
        if (kind := kind_of(values.type)) != Kind.TEXT:
            numbers = "integers" if pa.types.is_integer(values.type) else "floats"
            evidence[name].forms[f"staged as {numbers if kind == Kind.NUMBER else 'dates'}"] = 1
        columns.append(_narrowed(values))
    block = pa.Table.from_arrays(columns, list(requests))
    with pa.OSFile(place.path, "wb") as file, pa.ipc.new_file(file, block.schema) as writer:
        writer.write_table(block)
    before = (repeats - np.arange(len(repeats))).tolist()
    size = table.nbytes / max(table.num_rows, 1)
    totals, subtotals = totals_warning(table), subtotals_warning(block)
    return _Block(place, table.num_rows, size, evidence, before, totals, subtotals)


def _narrowed(values: pa.Array) -> pa.Array:
    """Small integers and the codes of few levels in a byte each, to spare scratch space."""
    if pa.types.is_dictionary(values.type) and len(values.dictionary) < 128:
        return pa.DictionaryArray.from_arrays(
            values.indices.cast(pa.int8()), values.dictionary, safe=False
        )
    if pa.types.is_integer(values.type) and len(values):
        numbers = to_numpy(values)
        most = max(int(numbers.max()), -int(numbers.min()))
        return values.cast(
            pa.int8() if most < 2**7 else pa.int32() if most < 2**31 else pa.int64(), safe=False
        )
    return values


def _joined(text: Delimited, blocks: list[_Block]) -> StagedText:
    found = StagedText(text, warnings=text.warnings())
    columns = {name: place for place, name in enumerate(text.layout.names)}
    step, row = rows_per_batch(len(columns)), 0
    repeats = sum(len(block.repeats) for block in blocks)
    numbered = repeats <= _NUMBERED_REPEATS
    for block in blocks:
        for name, evidence in block.evidence.items():
            found.evidence[name].add(evidence, found.name, row)
        skips = block.repeats if numbered else []
        starts = sorted({*range(0, block.rows, step), *skips})
        found.runs += [
            StagedRows(
                block.place,
                found.name,
                columns,
                first,
                end - first,
                block.row_bytes,
                skips.count(first),
            )
            for first, end in zip(starts, [*starts[1:], block.rows], strict=False)
        ]
        row += block.rows + len(skips)
    if repeats:
        found.warnings.append(
            f"{found.name} repeats its header in {counted(repeats, 'row')}, which are not read as data"
            + ("." if numbered else ", nor counted in the rows' numbers.")
        )
    subtotals = next((block.subtotals for block in blocks if block.subtotals), None)
    totals = next((block.totals for block in reversed(blocks) if block.rows), None)
    found.warnings += [f"{found.name} {warning}" for warning in (subtotals, totals) if warning]
    return found


def _rows_equal_to(batch: pa.Table, cells: Sequence[str]) -> np.ndarray:
    rows = None
    for name, cell in zip(batch.column_names, cells, strict=True):
        if not cell:
            continue
        column = (
            column_of(batch, name)
            if rows is None
            else column_of(batch, name).take(from_numpy(rows))
        )
        equal = pc.equal(pc.utf8_trim(column, ' \t\ufeff\x1a\u00a0"'), strings([cell])[0])
        found = np.flatnonzero(to_numpy(equal.cast(pa.int8())))
        rows = found if rows is None else rows[found]
        if not len(rows):
            break
    return np.empty(0, np.intp) if rows is None else rows
