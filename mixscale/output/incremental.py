"""Incremental scoring: only new and changed files are labelled, and other labels are carried over."""

import os
from dataclasses import replace
from typing import Any

from mixscale.errors import InputError, NothingToDo
from mixscale.output.folder import Output
from mixscale.output.labels import FOLDER, traced_name
from mixscale.sources.inputs import Inputs
from mixscale.sources.places import Place
from mixscale.sources.table import Table


def still_to_label(inputs: Inputs, earlier: dict[str, Any] | None, recipe: str) -> Inputs:
    """The files that the earlier output lacks, or has from another state of the file or the model."""
    if not inputs.files:
        raise InputError("--incremental needs files as its input. Leave it out for a query.")
    done = (earlier or {}).get("inputs", {})
    wanted = [
        (file, stamp)
        for file, stamp in zip(inputs.files, inputs.stamps, strict=True)
        if [done.get(file.name, {}).get(key) for key in ("stamp", "recipe")]
        != [list(stamp), recipe]
    ]
    if not wanted:
        raise NothingToDo(earlier or {})
    files, stamps = zip(*wanted, strict=True)
    return replace(inputs, files=files, stamps=stamps)


def carry_over(inputs: Inputs, table: Table, output: Output, recipe: str) -> dict[str, Any]:
    """Put the earlier labels of all other files beside the new ones, and return the record of both."""
    record: dict[str, Any] = {
        file.name: {"stamp": list(stamp), "recipe": recipe, "rows": 0, "labels": []}
        for file, stamp in zip(inputs.files, inputs.stamps, strict=True)
    }
    for partition in table.partitions:
        entry = record[partition.pieces[0].name]
        entry["rows"] += partition.rows
        entry["labels"].append(f"{FOLDER}/{traced_name(partition)}")
    present = set(output.place.below())
    for name, entry in (output.earlier_summary() or {}).get("inputs", {}).items():
        if name not in record and present.issuperset(entry["labels"]):
            record[name] = entry
            for file in entry["labels"]:
                _copy(output.place / file, output.staging / file)
    return dict(sorted(record.items()))


def _copy(source: Place, target: Place) -> None:
    try:
        if source.is_local:
            return os.link(source.path, target.path)
    except OSError:
        pass  # The file system has no hard links.
    source.files.copy_file(source.path, target.path)
