"""A model as one plain query, which gives each row the cluster that `predict` gives it.

`encoder` reads the cells, `terms` prices them, and `outliers` finds the outliers. They write their
SQL through a `Dialect`, and name each value in `Steps` so that it is worked out only once.
"""

import math
from collections import Counter

import numpy as np

from mixscale.errors import InputError, listing
from mixscale.filling.donors import Donors
from mixscale.model.state import ModelState
from mixscale.to_sql.dialect import Dialect
from mixscale.to_sql.encoder import Encoder
from mixscale.to_sql.engines import DIALECTS
from mixscale.to_sql.guide import guided_cost
from mixscale.to_sql.outliers import is_outlier
from mixscale.to_sql.roll_up import rows_to_score
from mixscale.to_sql.steps import Steps
from mixscale.to_sql.terms import Terms

_HIGHEST_POWER = 20
_CLUSTER = "_mx_k"


def to_sql(
    model: ModelState, table: str, dialect_name: str, names: bool = False, as_of: str | None = None
) -> str:
    """A query that gives the table's columns and `cluster`, and what else the model adds.

    A `robust` model gives `segment_name` with or without `names`. A log is rolled up `as_of` that day.
    """
    dialect = _dialect(dialect_name)
    _check_model(model)
    _check_names(model.encoding.inputs, table.split("."), dialect)
    steps = Steps(dialect)
    row, unusable = Encoder(model, steps).row()
    cost = guided_cost(Terms(model.costs, row, dialect, _CLUSTER), steps)
    costs = steps.let(dialect.for_each(_CLUSTER, len(model.numbers), cost))
    lowest = steps.let(dialect.least_of(costs))
    # The first of equal costs wins, as in the pass.
    place = steps.let(dialect.position(costs, lowest))
    outputs = {"cluster": dialect.element(dialect.array(np.array(model.numbers), "INT"), place)}
    if names or model.method == "robust":
        titles = dialect.strings([model.name_of(number) for number in model.numbers])
        outputs["segment_name"] = dialect.element(titles, place)
    if model.costs.outliers:
        own = Terms(model.costs, row, dialect, place)
        outputs["outlier"] = is_outlier(own, lowest, model.encoding, steps)
    usable = steps.let(f"NOT ({unusable})")
    outputs = {
        dialect.name(name): f"CASE WHEN {usable} THEN {o} END" for name, o in outputs.items()
    }
    source = rows_to_score(model, dialect.table(table.split(".")), dialect, as_of)
    query = dialect.query(source, steps.stages, outputs)
    if len(query) >= dialect.longest:
        raise InputError(
            f"this model's query has {len(query):,} characters, and {dialect.title} takes fewer than "
            f"{dialect.longest:,}. Fit fewer clusters or levels, or use mixscale predict."
        )
    return query


def _dialect(name: str) -> Dialect:
    name = {"postgresql": "postgres"}.get(name.lower(), name.lower())
    if name not in DIALECTS:
        raise InputError(f"--dialect must be one of {', '.join(DIALECTS)}, not {name!r}.")
    return DIALECTS[name]


def _check_model(model: ModelState) -> None:
    if isinstance(model.encoding.filler, Donors):
        raise InputError(
            "this model fills gaps from a pool of donors (--missing tree), which SQL cannot repeat. "
            "Fit with --missing skip, mean or category, or use mixscale predict."
        )
    if _HIGHEST_POWER < model.costs.p < math.inf:
        raise InputError(
            f"at a --p above {_HIGHEST_POWER}, costs overflow SQL's numbers. Use mixscale predict."
        )


def _check_names(columns: list[str], table: list[str], dialect: Dialect) -> None:
    for name in (*columns, *table):
        if not name or "\0" in name:
            raise InputError(f"SQL cannot spell the name {name!r}. Rename that column or table.")
    if not dialect.names_have_case:
        counts = Counter(name.lower() for name in columns)
        if alike := [name for name in columns if counts[name.lower()] > 1]:
            raise InputError(
                f"{dialect.title} cannot tell the columns {listing(alike)} apart, since only their "
                "letter case differs. Rename one, and fit again."
            )
