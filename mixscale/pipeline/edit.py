"""Merge and name a stored model's segments, and write the result to a folder of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

from mixscale.model import storage
from mixscale.model.edit import merged, renamed
from mixscale.model.state import ModelState
from mixscale.pipeline.small_output import small_output
from mixscale.settings import Settings


def edit(
    path: str, merges: Sequence[Sequence[int]], names: Mapping[int, str], settings: Settings
) -> dict[str, Any]:
    """`merges` go by the model's numbers, and `names` by those after merging. Returns the summary."""
    model = renamed(merged(storage.load_model(path), merges), names)
    return save(model, settings, source=path)


def save(model: ModelState, settings: Settings, source: str | None = None) -> dict[str, Any]:
    """Write the model into the folder `settings.out`, which must not hold its `source`."""
    summary = {"method": model.method, "k": model.k, "names": model.all_names, "sizes": model.sizes}
    sources = [storage.model_file(source)] if source else []
    with small_output("edit", settings, sources) as output:
        assert output.staging
        storage.write_model(output.staging, model)
        return output.finish(summary)
