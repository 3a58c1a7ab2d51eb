"""The sentences about a whole run that the terminal, the page and the workbook share."""

from typing import Any

from mixscale.errors import counted

_VERDICTS = {
    "clear": (
        "The table has clear groups.",
        "Rows that are one cloud would not divide so cleanly.",
    ),
    "weak": (
        "The groups are weak.",
        "There are signs of real groups, but they overlap, and rows near a border could go either way.",
    ),
    "none": (
        "There are no natural groups.",
        "The segments are a useful cut of one cloud: their differences are real, "
        "but their borders could as well be drawn elsewhere.",
    ),
}


def verdict_of(run: dict[str, Any]) -> tuple[str, str]:
    """How sure the groups are: in a few words, and then what that means."""
    if not (choice := run.get("choice")):
        return (
            "The number of segments was given.",
            "Whether they are natural groups was not tested; --k auto tests that.",
        )
    short, meaning = _VERDICTS[choice.get("verdict") or ("clear" if choice["clear"] else "none")]
    if others := choice.get("alternatives"):
        if f"at k = {others[0]}," in choice["reason"]:
            meaning += f" That holds for {others[0]} segments, and not for these {run['k']}."
        meaning += f" Also worth a look: {' or '.join(map(str, sorted(others)))} segments."
    return short, meaning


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
        sentences.append(f"All but the segments' sizes are weighted by {column}.")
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
