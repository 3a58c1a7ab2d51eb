"""A model's roll-up as a GROUP BY, which the scoring reads in place of a table."""

from collections.abc import Iterator, Sequence

from mixscale.columns.derived import Aggregate, Derived
from mixscale.columns.kinds import Kind
from mixscale.errors import InputError
from mixscale.model.state import ModelState
from mixscale.table.roll_up.recipe import UNIX_SECONDS, UNIX_TICKS, Recipe, day_number
from mixscale.to_sql.cells import read_cell
from mixscale.to_sql.dialect import Dialect, Stage, listed, number
from mixscale.to_sql.lookups import LevelFinder
from mixscale.to_sql.steps import Steps

_KEY, _HAS_KEY, _DAY, _AS_OF = "_mx_key", "_mx_has_key", "_mx_day", "_mx_as_of"


def rows_to_score(model: ModelState, table: str, dialect: Dialect, as_of: str | None) -> str:
    """What follows FROM: the table, which is already quoted, or for a log one row for each key.

    That row has all that is derived from the log's columns that the model needs.
    """
    recipe = model.roll_up
    if as_of is not None and not (recipe and recipe.time):
        raise InputError("this model was not fitted on a log with dates, so it takes no --as-of.")
    if recipe is None:
        return table
    needed = {column.source for column in recipe.columns if column.name in model.encoding.inputs}
    columns = [c for c in recipe.columns if c.source in {None, recipe.time, *needed}]
    sources = list(dict.fromkeys(c.source for c in columns if c.source not in (None, recipe.time)))
    by_source = [[column for column in columns if column.source == name] for name in sources]
    steps = Steps(dialect)
    cells = dict(_cells(recipe, by_source, steps, model.encoding.exact_levels))
    events = f"({dialect.query(table, steps.stages, cells)}) AS _mx_log"
    events = _usable(recipe, events, table, dialect, as_of)
    latest = {
        f"_mx_latest{place}": _latest(place, recipe, own[0], dialect)
        for place, own in enumerate(by_source)
        if own[0].aggregate == Aggregate.VALUE
    }
    if latest:
        events = f"(SELECT *,\n  {listed(latest)}\nFROM {events}) AS _mx_events"
    figures: Stage = {dialect.name(recipe.key): _KEY}
    for column in columns:
        place = sources.index(column.source) if column.source in sources else None
        code = 0 if place is None else by_source[place].index(column)
        figures[dialect.name(column.name)] = _figure(column, place, code, dialect)
    return f"(SELECT\n  {listed(figures)}\nFROM {events}\nGROUP BY {', '.join([_KEY, *latest])})"


def _cells(
    recipe: Recipe, by_source: Sequence[Sequence[Derived]], steps: Steps, exact: bool
) -> Iterator[tuple[str, str]]:
    """What is read of each event: its key, its day, and for each source a number, a name or a place."""
    dialect = steps.dialect
    yield _KEY, dialect.column(recipe.key)
    yield _HAS_KEY, f"({read_cell(recipe.key, recipe.readings[recipe.key], steps)}) IS NOT NULL"
    yield _DAY, _day(recipe, steps)
    for place, columns in enumerate(by_source):
        name = columns[0].source or ""
        reading = recipe.readings[name]
        if levels := [column.level for column in columns if column.level is not None]:
            finder = LevelFinder(steps, exact, by_value=True)
            value = finder.found(name, reading, levels, range(len(levels)), None, None)
        else:
            value = read_cell(name, reading, steps)
        yield f"_mx_value{place}", value
        if columns[0].aggregate == Aggregate.VALUE:
            yield f"_mx_cell{place}", dialect.column(name)


def _day(recipe: Recipe, steps: Steps) -> str:
    if recipe.time is None:
        return "0"
    seconds = read_cell(recipe.time, recipe.readings[recipe.time], steps)
    if recipe.readings[recipe.time].kind == Kind.NUMBER:
        value, (low, high) = steps.let(seconds), UNIX_SECONDS
        units = " ".join(
            f"WHEN {value} >= {number(low * ticks)} AND {value} < {number(high * ticks)} "
            f"THEN {value} / {number(ticks)}"
            for ticks in UNIX_TICKS
        )
        seconds = f"CASE {units} END"
    return f"CAST(FLOOR(({seconds}) / 86400) AS INT)"


def _usable(recipe: Recipe, events: str, table: str, dialect: Dialect, as_of: str | None) -> str:
    """The events that have a key, and that lie within the model's length of history."""
    if recipe.time is None:
        return f"{events}\nWHERE {_HAS_KEY}"
    if as_of is None:
        steps = Steps(dialect)
        day = {_DAY: _day(recipe, steps)}
        end = (
            f"MAX({_DAY}) AS {_AS_OF} FROM ({dialect.query(table, steps.stages, day)}) AS _mx_days"
        )
    else:
        end = f"{day_number(as_of)} AS {_AS_OF}"
    within = f"{_DAY} <= {_AS_OF} AND {_DAY} > {_AS_OF} - {recipe.history}"
    return f"{events}\nCROSS JOIN (SELECT {end}) AS _mx_end\nWHERE {_HAS_KEY} AND {within}"


def _latest(place: int, recipe: Recipe, column: Derived, dialect: Dialect) -> str:
    """A key's cell on the last day that it has one. Of several that day, the greatest."""
    cell, value = f"_mx_cell{place}", f"_mx_value{place}"
    rank = dialect.text(cell) if recipe.readings[column.name].levels else value
    order = f"CASE WHEN {value} IS NULL THEN 1 ELSE 0 END, {_DAY} DESC, {rank} DESC"
    return f"FIRST_VALUE({cell}) OVER (PARTITION BY {_KEY} ORDER BY {order})"


def _figure(column: Derived, place: int | None, code: int, dialect: Dialect) -> str:
    """`place` is that of the column's source, and `code` that of its level among the source's."""
    value = f"_mx_value{place}"
    with_level = dialect.double(f"COUNT(CASE WHEN {value} = {code} THEN 1 END)")
    return {
        Aggregate.EVENTS: "COUNT(*)",
        Aggregate.ACTIVE_DAYS: f"COUNT(DISTINCT {_DAY})",
        Aggregate.DAYS_SINCE_FIRST: f"MAX({_AS_OF} - {_DAY})",
        Aggregate.DAYS_SINCE_LAST: f"MIN({_AS_OF} - {_DAY})",
        Aggregate.TOTAL: f"COALESCE(SUM({value}), 0e0)",
        Aggregate.MEAN: f"AVG({value})",
        Aggregate.SHARE: f"{with_level} / COUNT(*)",
        Aggregate.DISTINCT: f"COUNT(DISTINCT {value})",
        Aggregate.VALUE: f"_mx_latest{place}",
    }[column.aggregate]
