"""The four databases, each by what sets it apart."""

import json
import re
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import InputError
from mixscale.to_sql.dialect import Dialect, Stage, digits, escaped, fragile, has_controls, listed

_SOURCE = "_mx_source"


class DuckDb(Dialect):
    title = "DuckDB"
    TEXT, DOUBLE, SINGLE, INSTANT = "TEXT", "DOUBLE", "REAL", "TIMESTAMPTZ"
    ALL = ", 'g'"
    counts_any_time = True

    def name(self, name: str) -> str:
        if has_controls(name):
            raise InputError(
                f"DuckDB has no escape for the control character in the name {name!r}. Rename it."
            )
        return super().name(name)

    def column(self, name: str) -> str:
        if has_controls(name):
            return f"STRUCT_EXTRACT(STRUCT_PACK(*COLUMNS(*)), {self.string(name)})"
        return self.name(name)

    def string(self, text: str) -> str:
        # DuckDB's literals have no escapes for Unicode.
        parts: list[str] = []
        for coded, run in groupby(text, fragile(text).__contains__):
            plain = "".join(run)
            parts += [f"CHR({ord(c)})" for c in plain] if coded else [_quoted(plain)]
        return f"CONCAT({', '.join(parts)})" if fragile(text) else _quoted(text)

    def composed(self, text: str) -> str:
        return f"NFC_NORMALIZE({text})"

    def matches(self, text: str, pattern: str) -> str:
        return f"REGEXP_MATCHES({text}, {self.string(pattern)})"

    def is_among(self, text: str, words: Sequence[str]) -> str:
        # DuckDB would plan each long IN as a join, and takes seconds over a few hundred joins.
        return f"({self.position(self.strings(words), text)} IS NOT NULL)"

    def micros(self, time: str) -> str:
        return f"EPOCH_US({time})"

    def parsed_time(self, text: str, formats: Sequence[str]) -> str:
        return f"TRY_STRPTIME({text}, {self.strings(formats)})"

    def array(self, values: Array, kind: str) -> str:
        return f"CAST('[{digits(values)}]' AS {kind}[])"

    def position(self, array: str, value: str) -> str:
        return f"LIST_POSITION({array}, {value})"

    def looked_up(self, key: str, numbers: Mapping[str, int]) -> str:
        if any(map(fragile, numbers)):
            return super().looked_up(key, numbers)
        # A cast to an ENUM is a look-up in a hash table.
        place = f"ENUM_CODE(TRY_CAST({key} AS ENUM({', '.join(map(self.string, numbers))})))"
        found = self.array(np.array(list(numbers.values())), "INT")
        return self.element(found, f"CAST({place} AS INT) + 1")

    def for_each(self, variable: str, count: int, body: str) -> str:
        return f"LIST_TRANSFORM(GENERATE_SERIES(1, {count}), LAMBDA {variable}: {body})"

    def least_of(self, array: str) -> str:
        return f"LIST_MIN({array})"

    def query(self, source: str, stages: list[Stage], outputs: Stage) -> str:
        return self._nested(source, stages, outputs, "EXCLUDE")


class DuckDbRules(DuckDb):
    """For conditions that people read. What a cast cannot read is NULL, as it was a gap in the fit."""

    def cast(self, value: str, kind: str) -> str:
        return f"TRY_CAST({value} AS {kind})"

    is_among = Dialect.is_among


class Postgres(Dialect):
    title = "PostgreSQL"
    TEXT, DOUBLE, SINGLE, INSTANT = "TEXT", "DOUBLE PRECISION", "REAL", "TIMESTAMPTZ"
    ALL = ", 'g'"
    names_have_case = counts_any_time = True

    def name(self, name: str) -> str:
        if not has_controls(name):
            return super().name(name)
        coded = (f"\\+{ord(c):06x}" if has_controls(c) or c == "\\" else c for c in name)
        return "U&" + super().name("".join(coded))

    def string(self, text: str) -> str:
        # An E string means the same whatever standard_conforming_strings is.
        coded = escaped(text, quote="")
        return _quoted(text) if coded == text else "E" + _quoted(coded)

    def can_hold(self, text: str) -> bool:
        return "\0" not in text

    def text(self, value: str) -> str:
        # The column's own collation could make different levels equal.
        return f'CAST({value} AS TEXT) COLLATE "C"'

    def iso_text(self, value: str) -> str:
        return f"(TO_JSON({value}) #>> '{{}}')"

    def trimmed(self, text: str, characters: str) -> str:
        return f"BTRIM({text}, {self.string(characters)})"

    def composed(self, text: str) -> str:
        return f"NORMALIZE({text})"

    def matches(self, text: str, pattern: str) -> str:
        return f"({text} ~ {self.string(pattern)})"

    def is_number(self, column: str) -> str:
        # COALESCE sees through a domain to the type beneath it.
        kinds = "'{int2,int4,int8,float4,float8,numeric}'"
        return f"PG_TYPEOF(COALESCE({column}, NULL)) = ANY(CAST({kinds} AS REGTYPE[]))"

    def micros(self, time: str) -> str:
        return f"(EXTRACT(EPOCH FROM {time}) * 1000000)"

    def array(self, values: Array, kind: str) -> str:
        return f"(CAST('{{{digits(values)}}}' AS {kind}[]))"

    def strings(self, texts: Sequence[str]) -> str:
        return f"(ARRAY{super().strings(texts)})"

    def position(self, array: str, value: str) -> str:
        return f"ARRAY_POSITION({array}, {value})"

    def looked_up(self, key: str, numbers: Mapping[str, int]) -> str:
        # A JSONB object is one constant, and is searched by bisection.
        held = {text: found for text, found in numbers.items() if self.can_hold(text)}
        table = self.string(json.dumps(held, ensure_ascii=False, separators=(",", ":")))
        return f"CAST(CAST({table} AS JSONB) -> {key} AS INT)"

    def for_each(self, variable: str, count: int, body: str) -> str:
        return f"ARRAY(SELECT {body} FROM GENERATE_SERIES(1, {count}) AS {variable})"

    def least_of(self, array: str) -> str:
        return f"(SELECT MIN(_mx_cost) FROM UNNEST({array}) AS _mx_cost)"

    def query(self, source: str, stages: list[Stage], outputs: Stage) -> str:
        # OFFSET 0 keeps the planner from merging a subquery into those that use it.
        joins = "".join(
            f"\nCROSS JOIN LATERAL (SELECT\n  {listed(stage)}\nOFFSET 0) AS _mx_stage{place}"
            for place, stage in enumerate(stages)
        )
        return f"SELECT {_SOURCE}.*,\n  {listed(outputs)}\nFROM {source} AS {_SOURCE}{joins}"


class Spark(Dialect):
    """Spark replaces ${...} anywhere in a query before it parses it, so no text may hold that."""

    title = "Spark"
    TEXT, DOUBLE, SINGLE, INSTANT = "STRING", "DOUBLE", "FLOAT", "TIMESTAMP"
    GROUP = "$"

    def name(self, name: str) -> str:
        return self.table([name])

    def table(self, parts: list[str]) -> str:
        quoted = ".".join("`" + part.replace("`", "``") + "`" for part in parts)
        coded = "${" in quoted or has_controls(quoted)
        return f"IDENTIFIER({self.string(quoted)})" if coded else quoted

    def string(self, text: str) -> str:
        return "'" + escaped(text, also="$" if "${" in text else "") + "'"

    def trimmed(self, text: str, characters: str) -> str:
        return f"TRIM(BOTH {self.string(characters)} FROM {text})"

    def without_ending(self, text: str, characters: str) -> str:
        return f"TRIM(TRAILING {self.string(characters)} FROM {text})"

    def matches(self, text: str, pattern: str) -> str:
        return f"({text} RLIKE {self.string(pattern)})"

    def column_micros(self, column: str, from_text: str) -> str:
        instant = self.micros(f"CAST({column} AS TIMESTAMP)")
        return f"CASE WHEN TYPEOF({column}) = 'timestamp' THEN {instant} ELSE {from_text} END"

    def array(self, values: Array, kind: str) -> str:
        # One literal, where ARRAY(...) would give the optimiser a node for each number.
        return f"CAST(SPLIT('{digits(values)}', ',') AS ARRAY<{kind}>)"

    def strings(self, texts: Sequence[str]) -> str:
        return f"ARRAY({', '.join(map(self.string, texts))})"

    def element(self, array: str, place: str) -> str:
        return f"ELEMENT_AT({array}, {place})"

    def position(self, array: str, value: str) -> str:
        return f"CAST(NULLIF(ARRAY_POSITION({array}, {value}), 0) AS INT)"

    def for_each(self, variable: str, count: int, body: str) -> str:
        return f"TRANSFORM(SEQUENCE(1, {count}), {variable} -> {body})"

    def least_of(self, array: str) -> str:
        return f"ARRAY_MIN({array})"

    def query(self, source: str, stages: list[Stage], outputs: Stage) -> str:
        # Spark merges subqueries, and pushes filters into them. It does neither to a lateral view.
        views = "".join(
            f"\nLATERAL VIEW INLINE(ARRAY(STRUCT(\n  {listed(stage)}\n)))"
            f" _mx_stage{place} AS {', '.join(stage)}"
            for place, stage in enumerate(stages)
        )
        return f"SELECT {_SOURCE}.*,\n  {listed(outputs)}\nFROM {source} AS {_SOURCE}{views}"


class BigQuery(Dialect):
    title = "BigQuery"
    TEXT, DOUBLE, SINGLE, INSTANT = "STRING", "FLOAT64", "FLOAT64", "TIMESTAMP"
    DECIMAL = "BIGNUMERIC"
    longest = 1024 * 1024

    def name(self, name: str) -> str:
        return "`" + escaped(name, "`") + "`"

    def string(self, text: str) -> str:
        return f"'{escaped(text)}'"

    def matches(self, text: str, pattern: str) -> str:
        return f"REGEXP_CONTAINS({text}, {self.string(pattern)})"

    def array(self, values: Array, kind: str) -> str:
        written = re.sub("-?inf", r"CAST('\g<0>' AS FLOAT64)", digits(values))
        return f"ARRAY<{'INT64' if kind == 'INT' else kind}>[{written}]"

    def element(self, array: str, place: str) -> str:
        return f"({array})[SAFE_ORDINAL({place})]"

    def position(self, array: str, value: str) -> str:
        places = f"UNNEST({array}) AS _mx_item WITH OFFSET AS _mx_offset"
        return f"(SELECT MIN(_mx_offset) + 1 FROM {places} WHERE _mx_item = {value})"

    def looked_up(self, key: str, numbers: Mapping[str, int]) -> str:
        branches = (f"WHEN {self.string(text)} THEN {found}" for text, found in numbers.items())
        return f"CASE {key} {' '.join(branches)} END"

    def for_each(self, variable: str, count: int, body: str) -> str:
        series = f"UNNEST(GENERATE_ARRAY(1, {count})) AS {variable}"
        return f"ARRAY(SELECT {body} FROM {series} ORDER BY {variable})"

    def least_of(self, array: str) -> str:
        return f"(SELECT MIN(_mx_cost) FROM UNNEST({array}) AS _mx_cost)"

    def query(self, source: str, stages: list[Stage], outputs: Stage) -> str:
        return self._nested(source, stages, outputs, "EXCEPT")


RULES = DuckDbRules()
DIALECTS: dict[str, Dialect] = {
    "duckdb": DuckDb(),
    "postgres": Postgres(),
    "spark": Spark(),
    "bigquery": BigQuery(),
}


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
