"""The sentences about a whole run that the terminal, the page and the workbook share."""

from typing import Any

from mixscale.errors import counted

_VERDICTS = {
    "clear": ("The groups are clear.", "One cloud of rows would not divide so cleanly."),
    "weak": ("The groups are weak.", "They overlap, so rows near a border could go either way."),
    "none": (
        "No clear borders were found.",
        "The segments are a useful cut of one cloud: they do differ, "
        "but the lines between them could be drawn elsewhere.",
    ),
}


def verdict_of(run: dict[str, Any]) -> tuple[str, str]:
    """How sure the groups are: in a few words, and then what that means."""
    if not (choice := run.get("choice")):
        return (
            "The number of segments was given.",
            "Whether they are natural groups was not tested; --k auto tests that.",
        )
    short, meaning = _VERDICTS[choice["verdict"]]
    if (groups := choice["clear_k"]) not in (None, run["k"]):
        short = f"The table has {groups} clear groups."
        what = "cut some of them further" if run["k"] > groups else "join some of them"
        meaning = f"These {run['k']} segments {what}."
    if others := choice["alternatives"]:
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
