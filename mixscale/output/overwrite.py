"""What an output folder holds, and whether a run may replace it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from mixscale.errors import InputError, counted, listing
from mixscale.output.history import History
from mixscale.output.labels import FOLDER
from mixscale.storage.own_output import JOURNAL, RECORDS, is_dropping, is_record, json_object
from mixscale.storage.places import Place


class Intent(NamedTuple):
    """What a run means to do with its output folder."""

    command: str
    incremental: bool = False
    overwrite: bool = False


@dataclass(frozen=True)
class Contents:
    """The files of an output folder, by their paths within it. A file manager's droppings are in neither set."""

    place: Place
    own: set[str]
    foreign: set[str]
    # What the run that wrote the folder said of itself, and the name of that file.
    summary: dict[str, Any] | None = None
    summary_name: str | None = None
    command: str | None = None

    @classmethod
    def of(cls, place: Place, present: list[str]) -> "Contents":
        files = {file for file in present if not is_dropping(file)}
        documents = {name: json_object(place / name) for name in RECORDS if name in files}
        records = {name: doc for name, doc in documents.items() if doc and is_record(doc, name)}
        own = files & {
            file for name, record in records.items() for file in (name, *record["files"])
        }
        name = next((name for name in records if name != JOURNAL), None)
        command = next((record["command"] for record in records.values()), None)
        return cls(place, own, files - own, records[name] if name else None, name, command)

    @property
    def is_whole(self) -> bool:
        """Whether every file that the summary lists is there."""
        return self.summary is not None and self.own.issuperset(self.summary["files"])


def check_replaceable(contents: Contents, intent: Intent) -> None:
    """Refuse to destroy what running a command again would not bring back."""
    if intent.overwrite:
        return
    place, collected = contents.place, "inputs" in (contents.summary or {})
    in_the_way = contents.foreign
    if intent.incremental and collected:
        # Such a run adds to the folder. Only a stranger among the labels would do harm.
        in_the_way = {file for file in in_the_way if file.startswith(f"{FOLDER}/")}
    if in_the_way:
        raise InputError(
            f"the output folder {place} holds files that mixscale did not write "
            f"({listing(sorted(in_the_way), 3)}). Move them, choose another --out, or pass "
            "--overwrite to write beside them."
        )
    loses_model = "model.json" in contents.own and intent.command != "fit"
    replaces_only_its_own = intent.command in ("edit", "compare")
    if contents.command not in (None, intent.command) and (loses_model or replaces_only_its_own):
        what = "whose model" if loses_model else "which"
        raise InputError(
            f"{place} holds the output of {contents.command}, {what} {intent.command} would destroy. "
            "Choose another --out, or pass --overwrite to replace it."
        )
    if collected and not intent.incremental:
        history = History.of(place, contents.summary, contents.own)
        if gone := history.without_input():
            adding = "Pass --incremental to add to them" if intent.command == "predict" else ""
            raise InputError(
                f"{place} holds labels that --incremental collected for {counted(len(gone), 'file')} "
                f"now gone or out of reach ({listing(gone, 3)}), so they cannot be made again. "
                f"{adding or 'Choose another --out'}, or pass --overwrite to discard them."
            )
