"""The output folder of a command that opens no table: `edit` and `compare`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from mixscale.errors import InputError
from mixscale.output.folder import Output
from mixscale.output.in_store import StoreOutput
from mixscale.output.on_disk import LocalOutput
from mixscale.output.overwrite import Intent
from mixscale.pipeline.summary import Stopwatch, versions
from mixscale.settings import Settings
from mixscale.storage.places import Place


@dataclass(frozen=True)
class SmallOutput:
    """The claim on the folder, if one was asked for."""

    command: str
    settings: Settings
    output: Output | None
    watch: Stopwatch = field(default_factory=Stopwatch)

    @property
    def staging(self) -> Place | None:
        return self.output.staging if self.output else None

    def finish(self, summary: dict[str, Any]) -> dict[str, Any]:
        """Complete the summary and commit the output."""
        summary = {
            "command": self.command,
            **summary,
            "settings": {"out": self.settings.document()["out"]},
            "versions": versions(),
            "seconds": self.watch.seconds(),
        }
        if self.output:
            self.output.commit(summary)
        return summary


@contextmanager
def small_output(
    command: str, settings: Settings, sources: Sequence[Place]
) -> Iterator[SmallOutput]:
    """Claim `settings.out`. Even with --overwrite, it may not hold the `sources` that the command reads."""
    if settings.out is None:
        yield SmallOutput(command, settings, None)
        return
    place = Place.of(settings.out)
    intent = Intent(command, overwrite=settings.overwrite)
    output = (LocalOutput if place.is_local else StoreOutput)(place, intent)
    if source := next(filter(output.holds, sources), None):
        raise InputError(
            f"{command} never changes what it reads, and {source} is inside the output {place}. "
            "Choose another --out."
        )
    with output.claimed():
        yield SmallOutput(command, settings, output)
