"""An output folder: staged beside its place, and put there only when it is complete."""

import json
import posixpath
import uuid
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyarrow.fs import FileType

from mixscale.errors import InputError, OutputBusyError
from mixscale.output.journal import Journal, Mover
from mixscale.output.overwrite import Contents, Intent, check_replaceable
from mixscale.storage.own_output import HIDDEN_SUMMARY, SUMMARY
from mixscale.storage.places import UNFINISHED, Place

__all__ = ["HIDDEN_SUMMARY", "SUMMARY", "Output", "write_json"]

# In the workspace: the name of the run that has the folder, and the start of each run's own folder.
OWNER, STAGING = "owner", "staging"


class Output(ABC):
    """A folder that this run may write. Files go into `staging` until `commit`."""

    # What the folder held when it was claimed.
    earlier: Contents

    def __init__(self, place: Place, intent: Intent, mover: Mover) -> None:
        self.place, self._intent = place, intent
        self.workspace = place.parent / f".{posixpath.basename(place.path)}.mixscale"
        # Each run has its own, as a killed run's tasks may still be writing on a cluster.
        self._run = uuid.uuid4().hex
        self.staging = self.workspace / f"{STAGING}-{self._run}"
        self._journal = Journal(place, self.workspace / "replaced", self.staging, mover)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder for one run. Unless the run commits, the folder stays as it was."""
        if self.place.info().type == FileType.File:
            raise InputError(
                f"the output {self.place} is a file, not a folder. Choose another --out."
            )
        self._sign()
        try:
            self._mend()
            self.earlier = Contents.of(self.place, self._present())
            check_replaceable(self.earlier, self._intent)
            yield
        finally:
            # What cannot be cleared now is cleared by the next run.
            with suppress(OSError, InputError):
                if self._is_ours():
                    self._mend()
                    self._leave()

    def holds(self, file: Place) -> bool:
        """Whether a file is inside the folder."""
        return file.identity().startswith(self.place.identity() + "/")

    def commit(
        self, summary: dict[str, Any], name: str = SUMMARY, staying: Collection[str] = ()
    ) -> None:
        """Write the summary and put the staged files in place. Of the earlier ones, `staying` remain."""
        staged = [file for file in self.staging.below() if not file.endswith(UNFINISHED)]
        now = Contents.of(self.place, self._present())
        if not self._is_ours() or now.summary != self.earlier.summary:
            raise self._overtaken()
        check_replaceable(now, self._intent)
        summary["files"] = sorted({*staged, *staying, name})
        write_json(self.staging / name, summary)
        try:
            self._put_in_place(now, staged, name, set(staying))
        except OSError as error:
            try:
                self._mend()
            except (OSError, InputError):
                error.add_note(
                    f"Earlier files that were being replaced are safe in {self.workspace}"
                )
            raise

    def _put_in_place(self, now: Contents, staged: list[str], name: str, staying: set[str]) -> None:
        self._journal.commit(self._intent.command, now, staged, name, now.own - staying)

    def _sign(self) -> None:
        """Where no lock keeps two runs apart, the later one takes over, and the earlier finds out."""
        (self.workspace / OWNER).write_bytes(self._run.encode())

    def _is_ours(self) -> bool:
        owner = self.workspace / OWNER
        return owner.info().type == FileType.File and owner.read_bytes() == self._run.encode()

    def _overtaken(self) -> OutputBusyError:
        return OutputBusyError(
            f"another run has taken over {self.place}, so this one changed nothing. "
            "Run it again when the other has ended."
        )

    def _present(self) -> list[str]:
        return self.place.below()

    @abstractmethod
    def _mend(self) -> None:
        """Undo a commit that was cut short, and only then clear what runs left in the workspace."""

    @abstractmethod
    def _leave(self) -> None:
        """Remove this run's last traces from the workspace."""


def write_json(place: Place, document: dict[str, Any]) -> None:
    """Write strict JSON."""
    place.write_bytes(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")
