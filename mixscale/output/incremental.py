"""Incremental scoring: only new and changed files are labelled, and other labels stay where they are."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import chain, count
from typing import Any

from mixscale.errors import InputError, NothingToDo, listing
from mixscale.output.file_identity import InputFile, recognised, was_renamed
from mixscale.output.folder import SUMMARY, Output
from mixscale.output.history import JOB_FORMAT, Entry, History
from mixscale.output.labels import FOLDER, traced_name
from mixscale.output.one_schema import bring_into_line
from mixscale.table.inputs import Inputs
from mixscale.table.table import Table


@dataclass(frozen=True)
class Increment:
    """What one run adds to the collected labels."""

    output: Output
    # The files to label, and their entries by the names that their labels will carry.
    inputs: Inputs
    new: dict[str, Entry]
    staying: dict[str, Entry]
    warnings: list[str]

    @classmethod
    def of(cls, inputs: Inputs, output: Output, recipe: str, force: bool) -> "Increment":
        """Choose the files that have no labels, or have them from another state of the file or the model."""
        if inputs.source is not None or not inputs.named:
            raise InputError("--incremental needs files as its input. Leave it out for a query.")
        earlier, here = output.earlier, output.place.identity()
        history = History.of(output.place, earlier.summary, earlier.own | earlier.foreign)
        files, staying = _distinct(inputs), dict(history.entries)
        known, wanted = recognised(history, files), []
        for file, names in zip(files, known, strict=True):
            entry = staying[names[0]] if len(names) == 1 else Entry()
            # After a rename, the column `file` would name a file that is not there.
            renamed = was_renamed(entry, file) and history.moved(entry) != file.path
            if force or renamed or entry.recipe != recipe or not file.is_as_in(entry):
                wanted.append((file, names[0] if names and not renamed else None))
                for name in names:
                    del staying[name]
            else:
                staying[names[0]] = file.noted_in(entry, here)
        # What a lake table no longer lists has been deleted, or written again in another file.
        dead = {name for table in inputs.snapshots for name in history.of_table(table)}
        dead.difference_update(*known)
        staying = {name: entry for name, entry in staying.items() if name not in dead}
        if files and not wanted and not dead and earlier.is_whole:
            raise NothingToDo(_as_it_concerns(earlier.summary or {}, set(chain(*known))))
        new: dict[str, Entry] = {}
        taken = {*staying, *(name for _, name in wanted if name)}
        for file, earlier_name in wanted:
            name = earlier_name or _free_name(file, taken)
            taken.add(name)
            new[name] = file.noted_in(Entry(file.stamp, recipe, digest=file.digest), here)
        chosen = [file for file, _ in wanted]
        warnings = list(_warnings(history, chosen, {*new, *dead}, staying))
        return cls(output, inputs.only([file.place for file in chosen]), new, staying, warnings)

    @property
    def names(self) -> dict[str, str]:
        """The name that a file's labels carry, by the name that this run knows the file by."""
        return {file.name: name for file, name in zip(self.inputs.files, self.new, strict=True)}

    @property
    def staying_files(self) -> list[str]:
        return [file for entry in self.staying.values() for file in entry.labels]

    def complete(self, table: Table) -> dict[str, Any]:
        """Give the staged and the collected labels one schema. Returns the summary's record of both."""
        record = {name: asdict(entry) for name, entry in (self.staying | self.new).items()}
        names, staged = self.names, []
        for partition in table.partitions:
            name = names[partition.pieces[0].name]
            staged.append(f"{FOLDER}/{traced_name(name, partition)}")
            record[name]["rows"] += partition.rows
            record[name]["labels"].append(staged[-1])
        earlier = self.output.earlier
        agreed = (earlier.summary or {}).get("job_format") == JOB_FORMAT and earlier.own.issuperset(
            self.staying_files
        )
        collected = [file for file in self.staying_files if file not in staged]
        notes = bring_into_line(self.output.place, collected, agreed, self.output.staging, staged)
        return {
            "job_format": JOB_FORMAT,
            "inputs": dict(sorted(record.items())),
            "labelled": list(self.new),
            "notes": notes,
        }


def _distinct(inputs: Inputs) -> list[InputFile]:
    """The files, with only one of several hard links."""
    files: dict[object, InputFile] = {}
    tables = {file.place: table for table in inputs.snapshots for file in table.files}
    for file in map(
        InputFile, inputs.files, inputs.stamps, inputs.seals, map(tables.get, inputs.files)
    ):
        files.setdefault(file.node or file.path, file)
    return list(files.values())


def _warnings(
    history: History, files: list[InputFile], replaced: set[str], staying: dict[str, Entry]
) -> Iterator[str]:
    if lost := [name for name in history.damaged if name not in replaced]:
        yield (
            f"labels of {listing(lost, 3)} have been removed from {history.place}. "
            "To make them again, name that input."
        )
    cut = {url for file in files for url in file.cut_urls}
    if doubtful := [name for name in staying if name in cut and not staying[name].whole_url]:
        yield (
            f"version 0.1.0 cut the name of {listing(doubtful, 3)} short at an @, and its labels are "
            "kept. If they are from an earlier state of a file that was labelled now, remove them: "
            f"{history.place / SUMMARY} lists their files under inputs."
        )


def _free_name(file: InputFile, taken: set[str]) -> str:
    """The name as it was given, unless another file's labels carry that."""
    names = chain((file.place.name, file.path), (f"{file.path} ({n})" for n in count(2)))
    return next(name for name in names if name not in taken)


def _as_it_concerns(summary: dict[str, Any], names: set[str]) -> dict[str, Any]:
    """The earlier summary, without an alarm that other files than these had raised."""
    if names.intersection(summary.get("labelled", names)):
        return summary
    return summary | {"drift": summary["drift"] | {"exceeded": []}}
