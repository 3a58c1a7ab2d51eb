"""How a table was read, so that another can be read in the same way."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Remembered:
    """What a model knows of how to read its columns."""

    # The columns whose cells are read by their spelling.
    levels: frozenset[str] = frozenset()
