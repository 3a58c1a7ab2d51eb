"""The part of model.json that says how a log is rolled up."""

import math
from dataclasses import asdict
from typing import Any

from mixscale.columns.derived import OF_DAYS, Aggregate, Derived
from mixscale.model.checked import optional, require, text_of
from mixscale.model.stored_reading import reading_document, reading_from
from mixscale.table.roll_up.recipe import Recipe, day_number


def recipe_document(recipe: Recipe) -> dict[str, Any]:
    """The recipe as JSON values."""
    return {
        "key": recipe.key,
        "time": recipe.time,
        "as_of": recipe.as_of,
        "history_days": recipe.history,
        "columns": [asdict(c) | {"aggregate": str(c.aggregate)} for c in recipe.columns],
        "readings": {name: reading_document(each) for name, each in recipe.readings.items()},
    }


def recipe_from(stored: dict[str, Any], inputs: list[str]) -> Recipe:
    """What `recipe_document` wrote, for a model that takes in the columns `inputs`."""
    recipe = Recipe(
        text_of(stored["key"]),
        optional(text_of, stored["time"]),
        optional(text_of, stored["as_of"]),
        optional(int, stored["history_days"]),
        tuple(map(_derived, stored["columns"])),
        {name: reading_from(reading) for name, reading in stored["readings"].items()},
    )
    names = [column.name for column in recipe.columns]
    sources = {recipe.key, recipe.time, *(column.source for column in recipe.columns)} - {None}
    require(len(set(names)) == len(names), "its roll-up has a column twice")
    require(set(names) >= set(inputs), "its roll-up lacks a column")
    require(sources <= set(recipe.readings), "a column of its log has no reading")
    if recipe.time is None:
        dated = any(column.aggregate in OF_DAYS for column in recipe.columns)
        require(not dated and recipe.history is None, "its roll-up counts days without a time")
    else:
        day_number(text_of(recipe.as_of))
        require(0 < (recipe.history or 0) < 2**31, "its length of history is out of range")
    return recipe


def _derived(stored: dict[str, Any]) -> Derived:
    column = Derived(
        text_of(stored["name"]),
        Aggregate(stored["aggregate"]),
        optional(text_of, stored["source"]),
        optional(text_of, stored["level"]),
        float(stored["weight"]),
    )
    require(
        (column.source is None) == (column.aggregate == Aggregate.EVENTS)
        and (column.level is not None) == (column.aggregate == Aggregate.SHARE)
        and 0 <= column.weight < math.inf,
        "a derived column is not whole",
    )
    return column
