"""The sentences about a run's rows that the terminal, the page and the workbook share."""

from typing import Any

from mixscale.errors import counted
from mixscale.explain.explanation import FEWEST_SHOWN

STABILITY_NOTE = (
    "A segment's stability is how fully it comes back when the fit is repeated on other rows."
)
_MOST_DRIVERS = 5
# A column drives the segments if it has this much of the leading column's strength.
_DRIVES = 0.5


def size_of(segment: dict[str, Any], run: dict[str, Any]) -> str:
    """'120 rows, 12.0%'. With row weights, the share is of those and the count is not."""
    rows, share = counted(segment["rows"], "row"), share_in_full(segment["share"])
    if run["settings"]["row_weight"] is None:
        return f"{rows}, {share}"
    return f"{share} weighted, {rows}"


def share_in_full(share: float) -> str:
    """To a tenth of a percent. A segment that has rows is never 0.0%."""
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def drivers_of(strengths: dict[str, float]) -> list[str]:
    """The few columns that tell the segments apart best."""
    least = _DRIVES * max(strengths.values(), default=0)
    return [name for name, strength in strengths.items() if strength > least][:_MOST_DRIVERS]


def roll_up_of(run: dict[str, Any]) -> str | None:
    """What a row is, if the table was a log of events."""
    if not (log := run.get("roll_up")):
        return None
    text = f"Each row is one {log['key']}, summed up from {counted(log['events'], 'event')} in all"
    if log["as_of"]:
        text += f", over {counted(log['history_days'], 'day')} up to {log['as_of']}"
    return text + "."


def basis_of(run: dict[str, Any], sample_rows: int | None) -> str:
    """Which rows the figures rest on."""
    labelled = counted(run["rows"] - run["unlabelled"], "row")
    sentences = [f"Means, shares and rules are measured on all {labelled}."]
    if run["unlabelled"]:
        sentences = [
            f"Means, shares and rules are measured on the {labelled} with a segment, "
            f"and leave out the other {run['unlabelled']:,}."
        ]
    if sample_rows is not None:
        sentences.append(f"Medians, quartiles and pictures come from a sample of {sample_rows:,}.")
    if (column := run["settings"]["row_weight"]) is not None:
        sentences.append(
            f"Shares and figures are weighted by the column {column}; counts of rows are not."
        )
    if run["settings"]["hide_rows"]:
        sentences.append(f"Levels and figures of fewer than {FEWEST_SHOWN} rows are not shown.")
    return " ".join(sentences)


def outliers_of(run: dict[str, Any]) -> str | None:
    """How many rows fit no segment and why, if the run marks such rows."""
    if not (outliers := run.get("outliers")):
        return None
    if not (rows := outliers["rows"]):
        return "No row is an outlier."
    columns = [f"{name} ({count:,})" for name, count in outliers["columns"].items()]
    share = f"{outliers['share']:.1%}" if outliers["share"] >= 0.001 else "under 0.1%"
    return (
        f"{counted(rows, 'outlier')} ({share}) {'fits' if rows == 1 else 'fit'} no segment well, "
        f"because of {', '.join(columns[:3])}{' and other columns' * (len(columns) > 3)}."
    )
