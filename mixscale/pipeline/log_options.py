"""What --per asks of the other options, before the log is opened."""

from collections.abc import Sequence
from dataclasses import replace

from mixscale.columns.derived import Aggregate
from mixscale.columns.remembered import Remembered
from mixscale.errors import InputError
from mixscale.model.match_columns import remembered
from mixscale.model.state import ModelState
from mixscale.settings import RoleSettings, Settings, flag


def check_log_options(command: str, settings: Settings) -> None:
    """Refuse the options that need --per without it, and with it those that cannot work."""
    if settings.per is None:
        for name in ("time", "as_of"):
            if getattr(settings, name) is not None:
                raise InputError(
                    f"{flag(name)} is about a log of events. Name the log's key with --per, "
                    "or leave it out."
                )
    elif command not in ("fit", "predict", "describe"):
        raise InputError(f"{command} works on a table's own rows, so it takes no --per.")
    elif settings.incremental:
        raise InputError(
            f"--incremental cannot work with a log that is rolled up by {settings.per!r}: a key's "
            "events lie in many files, and every key ages as days pass. Leave it out, and label "
            "the whole log each time."
        )
    elif settings.per == settings.time:
        raise InputError(f"--per and --time both name {settings.per!r}. They need a column each.")


def for_opening(settings: Settings, copied: Sequence[str]) -> tuple[RoleSettings, Sequence[str]]:
    """The roles that the input is opened with, and its columns whose cells are `copied` as they are.

    Which of a log's columns take part is settled later, since an option may name a derived one.
    """
    if settings.per is None:
        return settings.roles, copied
    if list(copied) != ["all"]:
        copied = (settings.per, *copied)
    return replace(settings.roles, columns=(), ignore=()), copied


def following(
    model: ModelState | None, settings: Settings, scoring: bool = False
) -> tuple[Settings, Remembered | None]:
    """The settings for an input like the model's, and how that input is read.

    The model of a log brings its key and its time. With `scoring`, the input is only labelled.
    """
    if model is None:
        return settings, None
    recipe = model.roll_up
    known = remembered(model, scoring)
    if recipe is None:
        if scoring and settings.log != Settings().log:
            raise InputError(
                "this model was not fitted on a log, so it labels each row as it is. Leave out "
                "--as-of, --time and --per, or fit with --per."
            )
        return settings, known
    for name, own in (("per", recipe.key), ("time", recipe.time)):
        if scoring and getattr(settings, name) not in (None, own):
            raise InputError(
                f"this model rolls a log up as its fit did, where {flag(name)} was {own!r}. "
                f"Leave {flag(name)} out, and rename the column if need be."
            )
    settings = replace(settings, per=settings.per or recipe.key, time=settings.time or recipe.time)
    # A constant column is read as any table's: by the model's reading, if the model uses it.
    constants = {c.name for c in recipe.columns if c.aggregate == Aggregate.VALUE}
    readings = {name: own for name, own in recipe.readings.items() if name not in constants}
    readings |= {name: own for name, own in known.columns.items() if name in constants}
    return settings, replace(known, columns=readings)
