"""An output folder: staged beside its place, and then put there whole."""

import json
import os
import posixpath
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, suppress
from typing import Any

from pyarrow.fs import FileType

from mixscale.errors import InputError, listing
from mixscale.sources.places import UNFINISHED, Place

SUMMARY = "run.json"
# In a folder of data files, a leading underscore tells Parquet readers to pass it by.
HIDDEN_SUMMARY = "_run.json"


class Output(ABC):
    """A folder that this run may replace. Files are written into `staging` until `commit`."""

    def __init__(self, place: Place, command: str) -> None:
        self.place, self.command = place, command
        self.workspace = place.parent / f".{posixpath.basename(place.path)}.mixscale"
        self.staging = self.workspace / "staging"

    @abstractmethod
    def claimed(self) -> AbstractContextManager[None]:
        """Hold the folder for one run. Unless the run commits, the folder stays as it was."""

    def holds(self, file: Place) -> bool:
        """Whether a file is inside the folder."""
        return (os.path.realpath(file.path) if file.is_local else file.path).startswith(
            self.place.path + "/"
        )

    def earlier_summary(self) -> dict[str, Any] | None:
        """What the run that wrote the folder said of itself."""
        for name in (SUMMARY, HIDDEN_SUMMARY):
            with suppress(OSError, ValueError):
                summary = json.loads((self.place / name).read_bytes())
                if isinstance(summary, dict) and {"command", "files"} <= summary.keys():
                    return summary
        return None

    def commit(self, summary: dict[str, Any], name: str = SUMMARY) -> None:
        """Write the summary, with the list of files, and put the folder in place."""
        files = self.staging.below()
        for left_by_a_dead_worker in (file for file in files if file.endswith(UNFINISHED)):
            self.staging.files.delete_file((self.staging / left_by_a_dead_worker).path)
        summary["files"] = sorted(
            [*(file for file in files if not file.endswith(UNFINISHED)), name]
        )
        write_json(self.staging / name, summary)
        self.check_replaceable()
        self._put_in_place(summary["files"], name)

    def check_replaceable(self) -> None:
        """Refuse a folder that holds anything but an earlier output of the same command."""
        if self.place.info().type == FileType.File:
            raise InputError(
                f"the output {self.place} is a file, not a folder. Choose another --out."
            )
        earlier = self._own_files() or {"files": [], "command": self.command}
        if foreign := sorted(set(self._present()) - set(earlier["files"])):
            raise InputError(
                f"the output folder {self.place} holds files that mixscale did not write "
                f"({listing(foreign, 3)}). Move them, or choose another --out."
            )
        if earlier["command"] != self.command:
            raise InputError(
                f"{self.place} holds the output of {earlier['command']}, which {self.command} would "
                "destroy. Choose another --out."
            )

    def _own_files(self) -> dict[str, Any] | None:
        return self.earlier_summary()

    def _present(self) -> list[str]:
        return self.place.below()

    @abstractmethod
    def _put_in_place(self, files: list[str], summary_name: str) -> None: ...


def write_json(place: Place, document: dict[str, Any]) -> None:
    """Write strict JSON."""
    place.write_bytes(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")
