"""An output folder in an object store, which can neither rename a folder nor lock one."""

from contextlib import suppress

from mixscale.errors import InputError
from mixscale.output.folder import OWNER, STAGING, Output
from mixscale.output.overwrite import Intent
from mixscale.storage.places import Place


class StoreOutput(Output):
    """Files are staged under a prefix of their own, and copied in under a journal."""

    def __init__(self, place: Place, intent: Intent) -> None:
        if "/" not in place.path.strip("/"):
            raise InputError(
                f"{place} is a whole bucket, and a run works beside its output. "
                f"Choose a folder in it, such as --out {place / 'clusters'}."
            )
        super().__init__(place, intent, _StoreMover())

    def _sign(self) -> None:
        try:
            super()._sign()
        except OSError as error:
            raise InputError(
                f"cannot write to {self.place}: {self.place.words_of(error)}. "
                "Check the bucket and the credentials."
            ) from None

    def _mend(self) -> None:
        self._journal.undo()
        for name in self.workspace.names():
            if name.startswith(STAGING) or self.workspace / name == self._journal.aside:
                _clear(self.workspace / name)

    def _leave(self) -> None:
        if self.workspace.names() == [OWNER]:
            _clear(self.workspace)
        else:
            self.workspace.files.delete_file((self.workspace / OWNER).path)


class _StoreMover:
    def copy(self, source: Place, target: Place) -> None:
        # HDFS, unlike S3, has real folders.
        if source.files.type_name == "hdfs":
            source.files.create_dir(target.parent.path)
        source.files.copy_file(source.path, target.path)

    move = copy

    def tag(self, file: Place) -> str | None:
        return file.seal() or None

    def settle(self, folder: Place) -> None:
        pass


def _clear(folder: Place) -> None:
    with suppress(FileNotFoundError):
        folder.files.delete_dir(folder.path)
