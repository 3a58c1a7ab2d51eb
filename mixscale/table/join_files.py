"""From opened files to one table: the pieces of its rows, and each column with its reading."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns.evidence import Evidence
from mixscale.columns.infer_type import agreed
from mixscale.columns.keys import hint_of
from mixscale.columns.kinds import Kind, kind_of, plain_type
from mixscale.columns.notations import DIGITS
from mixscale.columns.requests import ColumnRequest
from mixscale.columns.schema import Field, unify
from mixscale.readers import hive
from mixscale.readers.batches import Piece
from mixscale.readers.delimited.staged_text import StagedText
from mixscale.readers.frames import Frame
from mixscale.readers.lakes.live_rows import LakeFile
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.table.infer_readings import Settler, Text, interval_order
from mixscale.table.key_columns import with_names_marked
from mixscale.table.preview import Window, windows
from mixscale.table.survey_answers import Answers
from mixscale.table.text_evidence import examined, glimpse
from mixscale.table.written_quantities import with_notations

Source = ParquetFile | LakeFile | StagedText | Frame


@dataclass
class Joined:
    """Files as one table."""

    name: str
    files: list[Source]
    stage: Stage
    fields: dict[str, Field]

    @classmethod
    def of(cls, name: str, files: Sequence[Source], stage: Stage) -> "Joined":
        """Join the files, and settle how each column is read."""
        joined = cls(name, list(files), stage, unify(files))
        for key, value in {
            key: value for keys in joined._keys for key, value in keys.items()
        }.items():
            joined.fields.setdefault(key, Field(key, value.type))
        stage.warnings += [text for file in joined._texts for text in file.warnings]
        stage.warnings += stage.requests.unmatched(joined.fields)
        if joined.pieces:
            joined._settle(stage.requests.of(joined.fields))
        return joined

    def __post_init__(self) -> None:
        # A lake table's partition values come from its log, and not from its folders' names.
        self._keys = hive.keys_of(["" if isinstance(f, LakeFile) else f.name for f in self.files])
        self._cut()

    def _cut(self) -> None:
        # A run without rows still tells of records that are skipped.
        self.runs: list[Piece] = []
        # The pieces of the files whose text has not been examined yet.
        self._typed: list[Piece] = []
        for file, keys in zip(self.files, self._keys, strict=True):
            keys = {key: value for key, value in keys.items() if key not in file.schema.names}
            runs: list[Piece] = [
                hive.WithKeys(piece, keys) if keys else piece for piece in file.pieces()
            ]
            self.runs += runs
            self._typed += [] if isinstance(file, StagedText) else [run for run in runs if run.rows]
        self.pieces = [run for run in self.runs if run.rows]

    @property
    def _texts(self) -> list[StagedText]:
        return [file for file in self.files if isinstance(file, StagedText)]

    def _settle(self, requests: dict[str, ColumnRequest]) -> None:
        model = self.stage.requests.model
        released = model.scoring and model.levels is not None
        staged: dict[str, Evidence] = defaultdict(Evidence)
        for file in self._texts:
            for name, evidence in file.evidence.items():
                staged[name].add(evidence, file.name, 0)
        open_to_doubt = [
            name
            for name, field in self.fields.items()
            if requests[name].used
            and not (model.scoring or requests[name].known)
            and field.kind in (Kind.TEXT, Kind.NUMBER)
            and (field.kind == Kind.TEXT or hint_of(name))
        ]
        looked = windows(self._typed, open_to_doubt, each=self.stage.each)
        texts = self._gathered(requests, staged, looked, released)
        judged = [text.found for name, text in texts.items() if not requests[name].as_levels]
        settler = Settler.of(
            self.name, self.stage.settings, judged, self._likely_decimal(), released
        )
        self.fields = {
            name: self._whole_copy(
                settler.settled(field, requests[name], texts.get(name)), requests[name]
            )
            for name, field in self.fields.items()
        }
        self.fields |= with_notations(
            self.fields, requests, texts, settler.habits, self.pieces, self.stage.each
        )
        self._restage()
        candidates = [
            field
            for field in map(self.fields.__getitem__, open_to_doubt)
            if not (
                field.order
                or field.aside
                or requests[field.name].as_levels
                or requests[field.name].as_numbers
            )
            and (field.kind == Kind.TEXT or hint_of(field.name))
        ]
        if self._texts:
            looked = windows(self.pieces, [field.name for field in candidates])
        self.fields |= with_names_marked(candidates, looked, self.pieces)
        self.fields |= Answers(self.pieces, requests, self.stage).read(self.fields, texts)

    def _gathered(
        self,
        requests: dict[str, ColumnRequest],
        staged: dict[str, Evidence],
        looked: list[Window],
        released: bool,
    ) -> dict[str, Text]:
        """What is known of each column of text, with as little read as will do."""
        stored = self._stored_types()
        typeless = all(file.name in self.stage.typeless for file in self.files)
        seen_whole = sum(len(cells) for _, cells in looked) == sum(
            piece.rows for piece in self._typed
        )
        glimpses, unread = {}, {}
        for name, field in self.fields.items():
            request = requests[name]
            if field.kind != Kind.TEXT or (released and not typeless and name not in staged):
                continue
            if not any(kind_of(arrow_type) == Kind.TEXT for arrow_type in stored[name]):
                # Only text files have it; or it is a folder's key, which is taken at its word.
                if name in staged or (request.known and request.known.levels):
                    glimpses[name] = Evidence(), True
            elif request.known or not request.used or released:
                needed = (request.known and not request.known.levels) or (
                    typeless and (request.copied or released)
                )
                if needed:
                    unread[name] = request
                elif request.used:
                    glimpses[name] = Evidence(), False
            else:
                found, words = glimpse(looked, name, request)
                declared = field.stored is not None and pa.types.is_dictionary(field.stored)
                settled = words or request.as_levels or declared
                wanted = request.as_numbers or (typeless and request.copied) or name in staged
                if wanted or not settled or (interval_order(found) and not field.order):
                    unread[name] = request
                else:
                    glimpses[name] = found, seen_whole
        read = examined(self._typed, unread, self.stage.each)
        texts = {}
        for name, (found, whole) in (
            glimpses | {name: (read[name], True) for name in unread}
        ).items():
            if name in staged:
                staged[name].add(found, "", 0)
                found = staged[name]
            others = {t: file for t, file in stored[name].items() if kind_of(t) != Kind.TEXT}
            conflict = others if self.fields[name].doubt else {}
            texts[name] = Text(found, whole, typeless or name in staged, conflict)
        return texts

    def _stored_types(self) -> dict[str, dict[pa.DataType, str]]:
        """Each column's types in the files that have types, each with a file that has it."""
        stored: dict[str, dict[pa.DataType, str]] = defaultdict(dict)
        last = None
        for file in self.files:
            if not isinstance(file, StagedText) and not (last and file.schema.equals(last)):
                last = file.schema
                for field in last:
                    if not pa.types.is_null(field.type):
                        stored[field.name].setdefault(plain_type(field.type), file.name)
        return stored

    def _likely_decimal(self) -> str | None:
        delimiters = {file.text.delimiter for file in self._texts} or {","}
        marks = {{",": ".", ";": None}.get(delimiter, "?") for delimiter in delimiters}
        return agreed(marks)

    def _restage(self) -> None:
        """Parse again any file whose blocks hold as numbers or dates what turned out not to be."""
        for place, file in enumerate(self.files):
            if not isinstance(file, StagedText):
                continue
            wrong = [
                name
                for name, found in file.evidence.items()
                if not _bears_out(self.fields[name], found)
            ]
            if wrong:
                self.files[place] = file.again(self.stage, wrong)
                self._cut()

    def _whole_copy(self, field: Field, request: ColumnRequest) -> Field:
        """Copy as text a column whose files' integers would be rounded beside other files' floats."""
        if not (
            request.copied
            and field.stored is None
            and field.copy is None
            and field.type == pa.float64()
        ):
            return field
        for piece in self._typed:
            for batch in piece.read([field.name], 2**16):
                if not batch.num_columns or not pa.types.is_integer(batch.column(0).type):
                    break
                ends = pc.min_max(batch.column(0)).as_py().values()
                if any(end and abs(end) > 2**53 for end in ends):
                    return replace(field, copy=pa.string())
        return field


def _bears_out(field: Field, found: Evidence) -> bool:
    """Whether the values that a file's blocks hold are those that the column's reading would give."""
    integers, floats, dates = (
        found.forms[f"staged as {what}"] for what in ("integers", "floats", "dates")
    )
    if field.kind == Kind.NUMBER:
        return not dates and not (floats and field.reading and field.reading.decimal == ",")
    if field.kind in (Kind.DATE, Kind.TIMESTAMP):
        digits = field.reading is not None and field.reading.notation in DIGITS
        return digits or not (integers or floats)
    # An integer's text can be made again from it.
    return not floats and not dates and not (integers and field.kind not in (Kind.TEXT, Kind.EMPTY))
