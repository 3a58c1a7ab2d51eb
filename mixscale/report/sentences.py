"""The sentences about a run's rows that the terminal, the page and the workbook share."""

from typing import Any

from mixscale.errors import counted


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
        sentences.append(f"Shares and figures are weighted by {column}; counts of rows are not.")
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
