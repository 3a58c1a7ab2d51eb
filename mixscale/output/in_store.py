"""An output folder in an object store, which can neither rename a folder nor lock one.

Files are staged under a prefix of their own and then copied in. The summary is removed first and
written last, so an output that has its summary is whole.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mixscale.errors import InputError
from mixscale.output.folder import Output
from mixscale.urls import without_secrets

# Lists the files of a commit that was cut short, so that the next run knows them for its own.
_UNFINISHED = "_unfinished.json"


class StoreOutput(Output):
    """See the module's text."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        self.check_replaceable()
        self._clear(self.staging)
        try:
            (self.staging / _UNFINISHED).write_bytes(b"")
            self.place.files.delete_file((self.staging / _UNFINISHED).path)
        except OSError as error:
            raise InputError(
                f"cannot write to {self.place}: {without_secrets(str(error))}. "
                "Check the bucket and the credentials."
            ) from None
        try:
            yield
        finally:
            with suppress(OSError, InputError):
                self._clear(self.staging)
                if not self.workspace.below():
                    self._clear(self.workspace)

    def _own_files(self) -> dict[str, Any] | None:
        with suppress(OSError, ValueError):
            return json.loads((self.place / _UNFINISHED).read_bytes())
        return super()._own_files()

    def _put_in_place(self, files: list[str], summary_name: str) -> None:
        system, before = self.place.files, set(self.place.below()) - {_UNFINISHED}
        record = {"command": self.command, "files": sorted({*before, *files, _UNFINISHED})}
        (self.place / _UNFINISHED).write_bytes(json.dumps(record).encode())
        for file in sorted(before, key=lambda file: file != summary_name):
            system.delete_file((self.place / file).path)
        for file in sorted(files, key=lambda file: file == summary_name):
            system.copy_file((self.staging / file).path, (self.place / file).path)
        system.delete_file((self.place / _UNFINISHED).path)

    def _clear(self, folder: Any) -> None:
        with suppress(FileNotFoundError):
            folder.files.delete_dir(folder.path)
