"""A model's roll-up as a GROUP BY, which the scoring reads in place of a table."""

from mixscale.errors import InputError
from mixscale.model.state import ModelState
from mixscale.to_sql.dialect import Dialect


def rows_to_score(model: ModelState, table: str, dialect: Dialect, as_of: str | None) -> str:
    """What follows FROM: the table, which is already quoted, or for a log one row for each key."""
    if as_of is not None:
        raise InputError("this model was not fitted on a log, so it takes no --as-of.")
    return table
