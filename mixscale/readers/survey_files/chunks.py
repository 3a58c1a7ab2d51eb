"""SPSS and Stata files, by pyreadstat.

Whether a variable is levels or a quantity can hang on its last cell. So the codes are staged as they
are while they are counted, and then staged again as `value_labels.py` says to read them.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from mixscale import cancellation
from mixscale.columns.cells import column_of
from mixscale.columns.schema import check_names
from mixscale.errors import InputError, listing
from mixscale.readers.batches import rows_per_batch, rows_within_bytes
from mixscale.readers.parquet import ParquetFile
from mixscale.readers.stage import Stage
from mixscale.readers.survey_files.clocks import clock_of
from mixscale.readers.survey_files.value_labels import Coding, Variable
from mixscale.storage.places import Place

# pyreadstat makes a Python object of each cell, so a chunk is small beside a batch of Arrow's.
_CHUNK_CELLS = 2**21
# Stata's long strings declare no width.
_LONG_STRING_BYTES = 2**11


def read_spss(place: Place, stage: Stage) -> ParquetFile | None:
    """A staged copy of a .sav or .zsav file, with its labels and without its missing codes."""
    return _SurveyFile(place, stage, "read_sav").staged()


def read_stata(place: Place, stage: Stage) -> ParquetFile | None:
    """A staged copy of a .dta file, with its labels and without its missing codes."""
    return _SurveyFile(place, stage, "read_dta").staged()


class _SurveyFile:
    """A file, and the name of the function in pyreadstat that reads it."""

    def __init__(self, place: Place, stage: Stage, reader: str) -> None:
        self.place, self.stage, self.reader = place, stage, reader
        self.declared = self._read(metadataonly=True)[1]
        check_names(place.name, self.declared.column_names)
        self.variables = {
            name: Variable(
                name,
                self.declared.column_names_to_labels.get(name),
                self.declared.variable_measure.get(name, "unknown"),
                self.declared.variable_value_labels.get(name, {}),
                clock_of(self.declared.original_variable_types.get(name) or ""),
            )
            for name in self.declared.column_names
        }

    def staged(self) -> ParquetFile | None:
        codes = self.stage.copy(self.place.name, self._chunks())
        if codes is None:
            return None
        requests = self.stage.requests.of(self.variables)
        codings = [
            variable.coding(self._stored_type(name), requests[name])
            for name, variable in self.variables.items()
        ]
        self._warn_of_gaps(codings)
        try:
            return self.stage.copy(self.place.name, self._decoded(codes, codings))
        finally:
            codes.place.files.delete_file(codes.place.path)

    def _read(self, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        import pyreadstat

        read = getattr(pyreadstat, self.reader)
        # Its own conversion would turn 30 hours into 6 o'clock.
        options |= {"output_format": "dict", "disable_datetime_conversion": True}
        try:
            with self.place.reading(), self.place.open() as file:
                source = self.place.path if self.place.is_local else file
                encoding = self.stage.settings.encoding
                cells, declared = read(source, encoding=encoding, **options)
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            UnicodeError,
        ) as error:
            raise InputError(
                f"{self.place} cannot be read ({str(error).rstrip('.')}). Save or copy it again, "
                "without a password, or pass --encoding if its text is at fault."
            ) from None
        return cells, declared

    def _chunks(self) -> Iterator[pa.Table]:
        widths = self.declared.variable_storage_width
        text = sum(
            widths.get(name) or _LONG_STRING_BYTES
            for name in self.variables
            if pa.types.is_large_string(self._stored_type(name))
        )
        step = rows_within_bytes(_CHUNK_CELLS // max(len(self.variables), 1), text)
        for first in itertools.count(0, step):
            cancellation.check()
            cells = self._read(row_offset=first, row_limit=step)[0]
            chunk = pa.table({name: self._column(name, cells.pop(name)) for name in self.variables})
            yield chunk
            if chunk.num_rows < step:
                return

    def _column(self, name: str, cells: list[Any]) -> pa.Array:
        column = pa.array(cells, self._stored_type(name), from_pandas=True)
        self.variables[name].count(column)
        return column

    def _stored_type(self, name: str) -> pa.DataType:
        is_text = self.declared.readstat_variable_types[name] == "string"
        return pa.large_string() if is_text else pa.float64()

    def _decoded(self, codes: ParquetFile, codings: list[Coding]) -> Iterator[pa.Table]:
        schema = pa.schema([coding.field for coding in codings])
        for piece in codes.pieces():
            rows = rows_within_bytes(rows_per_batch(len(schema)), piece.row_bytes)
            for batch in piece.read(schema.names, rows):
                columns = [coding.column(column_of(batch, coding.name)) for coding in codings]
                yield pa.Table.from_arrays(columns, schema=schema)

    def _warn_of_gaps(self, codings: list[Coding]) -> None:
        seen = {
            coding.name: variable.labels[code]
            for coding in codings
            for code in coding.gaps
            if (variable := self.variables[coding.name]).counts[code]
        }
        if seen:
            self.stage.warn_once(
                self.place.name,
                f"has codes labelled {listing(sorted(set(seen.values())), 3)} in {listing(seen, 5)}. "
                "They are not declared missing, but are read as gaps, since they are no point on a scale. "
                "--categorical keeps them as levels.",
            )
