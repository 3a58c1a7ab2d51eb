"""Telling whether a run would only repeat an earlier one."""

import hashlib
import json
from collections.abc import Sequence

from mixscale import __version__
from mixscale.model.storage import model_file
from mixscale.output.folder import Output
from mixscale.settings import Resources, Settings
from mixscale.table.inputs import Inputs

# These change how a result is reached, never the result.
_INCIDENTAL = (*vars(Resources()), "out", "start", "skip_unchanged", "force", "overwrite")
# This chooses the input, which has its own record.
_INCIDENTAL += ("snapshot",)
# Stored jobs hold recipes, so the text that is digested must never change: it starts with this tag,
# always has these settings, and has any other only when that is not at its default.
_TAG = "0.1.0"
_ALWAYS = {
    *("k", "method", "p", "scale", "estimator", "fuzziness", "centre", "dissimilarity", "degree"),
    *("criterion", "bins", "clip", "missing", "draw", "init", "n_init", "max_iter", "tol", "seed"),
    *("query", "table", "sheet", "delimiter", "encoding", "header_row", "decimal", "date_order"),
    *("na", "columns", "ignore", "numeric", "categorical", "ordinal", "weight", "row_weight"),
    *("label", "exact_levels", "engine", "keep", "distances", "hide_rows", "max_drift"),
    "incremental",
}


def recipe_of(settings: Settings, models: Sequence[str | None], output: Output | None) -> str:
    """A digest of the settings and models that shape a result. An upgrade leaves it as it is."""
    defaults = Settings().document()
    chosen = {
        name: value
        for name, value in settings.document().items()
        if name in _ALWAYS or (name not in _INCIDENTAL and value != defaults[name])
    }
    digest = hashlib.sha256(
        json.dumps([_TAG, chosen, bool(settings.start)], sort_keys=True).encode()
    )
    for file in map(model_file, filter(None, models)):
        # A refit in place changes its own start, which is no reason to refit again.
        if output is None or not output.holds(file):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def would_repeat(output: Output, inputs: Inputs, recipe: str) -> bool:
    """Whether the output is whole, and known to come from this very input, recipe and version."""
    summary, seal = output.earlier.summary, inputs.seal
    if summary is None or seal is None or not output.earlier.is_whole:
        return False
    made = summary.get("recipe"), summary.get("input", {}).get("seal")
    return made == (recipe, seal) and summary["versions"]["mixscale"] == __version__
