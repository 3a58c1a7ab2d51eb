"""The stage that turns a log of events into a table with one row for each key."""

from typing import Any

from mixscale.arrays import Array
from mixscale.model.state import ModelState
from mixscale.pipeline.session import Session


def roll_up(job: Session, model: ModelState | None = None) -> Session:
    """The session with a row for each key. A `model` that is to label them says how."""
    return job


def by_key(job: Session, values: Array, name: str) -> Any:
    """A figure for each row, or a row of them. For a log, a table that has the keys beside them."""
    return values
