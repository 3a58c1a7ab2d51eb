"""Telling whether a run would only repeat an earlier one."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from mixscale import __version__
from mixscale.model.storage import model_file
from mixscale.output.folder import Output
from mixscale.settings import Resources, Settings

# These change how a result is reached, never the result.
_INCIDENTAL = (*vars(Resources()), "out", "start", "skip_unchanged", "force", "overwrite")


def recipe_of(settings: Settings, models: Sequence[str | None], output: Output | None) -> str:
    """A digest of all that shapes a result, apart from the input."""
    chosen = {name: value for name, value in settings.document().items() if name not in _INCIDENTAL}
    digest = hashlib.sha256(
        json.dumps([__version__, chosen, bool(settings.start)], sort_keys=True).encode()
    )
    for file in map(model_file, filter(None, models)):
        # A refit in place changes its own start, which is no reason to refit again.
        if output is None or not output.holds(file):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def whole_summary(output: Output) -> dict[str, Any] | None:
    """The earlier output's summary, if all its files are still there."""
    summary = output.earlier_summary()
    return summary if summary and set(summary["files"]) <= set(output.place.below()) else None
