"""model.json. docs/model.md describes the format; every released version of it must stay readable."""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from pyarrow.fs import FileType

from mixscale.blocks.columns import Bins, CategoricalColumn, NumericColumn
from mixscale.blocks.encoding import Encoding
from mixscale.columns.cells import NumberReader
from mixscale.columns.schema import Kind
from mixscale.errors import InputError
from mixscale.evaluation.drift import Training
from mixscale.methods.registry import METHODS
from mixscale.model.checked import array_of, optional, require, text_of, texts_of
from mixscale.model.lineage import Lineage
from mixscale.model.state import ModelState
from mixscale.model.stored_costs import costs_document, costs_from
from mixscale.model.stored_filler import filler_document, filler_from
from mixscale.model.stored_reading import remembered_document, remembered_from
from mixscale.model.stored_recipe import recipe_document, recipe_from
from mixscale.settings import CHOICES
from mixscale.storage.places import Place

FORMAT_VERSION = 3
FILE_NAME = "model.json"


def to_document(model: ModelState) -> dict[str, Any]:
    """The model as JSON values."""
    return {
        "format_version": FORMAT_VERSION,
        "method": model.method,
        "k": model.k,
        "options": model.options,
        "clusters": [_segment_document(model, segment) for segment in range(model.k)],
        "lineage": model.lineage.document(),
        "roll_up": optional(recipe_document, model.roll_up),
        "reading": optional(remembered_document, model.remembered),
        "encoding": encoding_document(model.encoding),
        "costs": {
            "clusters": model.numbers,
            "sizes": model.component_sizes,
            **costs_document(model.costs),
        },
        "training": optional(_training_document, model.training),
    }


def write_model(folder: Place, model: ModelState) -> None:
    """Write model.json into a folder."""
    with (folder / FILE_NAME).create() as file:
        for text in _as_lines(to_document(model), "\n"):
            file.write(text.encode())
        file.write(b"\n")


def _as_lines(value: Any, margin: str) -> Iterator[str]:
    """JSON in pieces, with each row of a table on one line. A line for each number is slow and huge."""
    encode, inner = json.JSONEncoder(allow_nan=False).encode, margin + " "
    # Below this depth there is an entry for each column.
    if isinstance(value, dict) and value and len(margin) < 4:
        for place, (key, part) in enumerate(value.items()):
            yield f"{',' if place else '{'}{inner}{encode(key)}: "
            yield from _as_lines(part, inner)
        yield margin + "}"
    elif isinstance(value, list) and value and isinstance(value[0], list | dict):
        for place, row in enumerate(value):
            yield f"{',' if place else '['}{inner}{encode(row)}"
        yield margin + "]"
    else:
        yield encode(value)


def encoding_document(encoding: Encoding) -> dict[str, Any]:
    """How rows become blocks, as JSON values."""
    return {
        "missing": encoding.missing,
        "exact_levels": encoding.exact_levels,
        "by_value": encoding.by_value,
        "narrowed": encoding.narrowed,
        "also_required": encoding.also_required,
        "filler": filler_document(encoding.filler),
        "numeric": [_numeric_document(column) for column in encoding.numeric],
        "categorical": [_categorical_document(column) for column in encoding.categorical],
    }


def encoding_from(stored: dict[str, Any], format_version: int) -> Encoding:
    """The encoding that `encoding_document` wrote in this version of the format."""
    exact = bool(stored["exact_levels"])
    require(stored["missing"] in CHOICES["missing"], "its rule for gaps is unknown")
    encoding = Encoding(
        tuple(_numeric(column, exact) for column in stored["numeric"]),
        tuple(_categorical(column, exact) for column in stored["categorical"]),
        stored["missing"],
        exact,
        also_required=texts_of(stored["also_required"]),
        by_value=format_version > 1 and bool(stored["by_value"]),
        narrowed=bool(stored.get("narrowed")),
    )
    require(len(set(encoding.inputs)) == len(encoding.inputs), "it has a column twice")
    return replace(encoding, filler=filler_from(stored["filler"], encoding))


def model_file(path: str | os.PathLike[str]) -> Place:
    """The model in an output folder, or else the path itself."""
    place = Place.of(path)
    return place / FILE_NAME if place.info().type == FileType.Directory else place


def load_model(path: str | os.PathLike[str]) -> ModelState:
    """Read an output folder's model, or a model file."""
    return load_model_at(model_file(path))


def load_model_at(file: Place) -> ModelState:
    """Read a model file."""
    if file.info().type != FileType.File:
        raise InputError(
            f"there is no model at {file}. Name the output folder of a fit, or its {FILE_NAME}."
        )
    try:
        with file.reading():
            return from_document(json.loads(file.read_bytes()), file.name)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        detail = f"{error} is absent" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{file} is damaged or is not a mixscale model ({detail}). Restore it, or fit again."
        ) from None


def from_document(document: dict[str, Any], name: str) -> ModelState:
    """The model that `to_document` wrote. Kernels trust their arrays, so every shape is checked."""
    version = document["format_version"]
    require(type(version) is int and version > 0, "its format version is no number")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this mixscale reads up to {FORMAT_VERSION}. "
            "Upgrade mixscale."
        )
    encoding = encoding_from(document["encoding"], version)
    known = optional(remembered_from, document["reading"]) if version > 1 else None
    require(known is None or set(known.columns) >= set(encoding.inputs), "a column has no reading")
    options = document["options"]
    require(isinstance(options, dict), "its options are no table")
    optional(texts_of, options.get("na"))
    optional(text_of, options.get("row_weight"))
    clusters = document["clusters"]
    numbers, sizes = _components(document["costs"], clusters, version)
    require(bool(encoding.columns), "it has no columns")
    require(document["method"] in METHODS, "its method is unknown")
    centres = [dict(cluster["centre"]) for cluster in clusters]
    names = {column.name for column in encoding.columns}
    require(
        all(set(centre) == names for centre in centres), "a centre has other columns than the model"
    )
    values = (value for centre in centres for value in centre.values())
    require(all(isinstance(value, str | int | float) for value in values), "a centre is no row")
    # These are only passed on, and this refuses a NaN that could not be written again.
    json.dumps([options, centres], allow_nan=False)
    titles = tuple(text_of(cluster["name"]) for cluster in clusters if "name" in cluster)
    require(len(titles) in (0, len(clusters)), "a cluster has no name")
    costs = costs_from(document["costs"], len(numbers), encoding)
    lineage = Lineage.starting_at(costs, numbers)
    if version > 2:
        lineage = Lineage.from_document(document["lineage"], len(clusters))
    return ModelState(
        document["method"],
        options,
        encoding,
        costs,
        numbers,
        sizes,
        centres,
        lineage,
        _training(document["training"], encoding),
        titles,
        known,
        {n: titles[n] for n, cluster in enumerate(clusters) if cluster.get("named_by_user")},
        optional(lambda stored: recipe_from(stored, encoding.inputs), document.get("roll_up")),
    )


def _segment_document(model: ModelState, segment: int) -> dict[str, Any]:
    return {
        "cluster": segment,
        "name": model.name_of(segment),
        "named_by_user": segment in model.given_names,
        "size": model.sizes[segment],
        "centre": model.centres[segment],
    }


def _components(
    costs: dict[str, Any], clusters: list[Any], version: int
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Each component's segment, and its rows. Before format 3, a segment was always one component."""
    numbers = tuple(map(int, costs["clusters"]))
    segments = sorted(set(numbers) if version > 2 else numbers)
    require(bool(numbers) and segments == list(range(len(clusters))), "its clusters do not add up")
    stored = costs["sizes"] if version > 2 else [clusters[number]["size"] for number in numbers]
    sizes = tuple(map(int, stored))
    require(len(sizes) == len(numbers), "its clusters do not add up")
    require(all(0 <= size < 2**63 for size in sizes), "a size is out of range")
    return numbers, sizes


def _training_document(training: Training) -> dict[str, Any]:
    return {
        "mean_cost": training.mean_cost,
        "means": training.means.tolist(),
        "edges": [edges.tolist() for edges in training.edges],
        "shares": [shares.tolist() for shares in training.shares],
    }


def _training(stored: dict[str, Any], encoding: Encoding) -> Training:
    edges = tuple(
        array_of(values, len(values))
        for values, _ in zip(stored["edges"], encoding.numeric, strict=True)
    )
    bins = [*map(len, edges), *encoding.slots.level_counts]
    shares = [
        array_of(values, count + 2) for values, count in zip(stored["shares"], bins, strict=True)
    ]
    require(all(((s >= 0) & (s <= 1 + 1e-9)).all() for s in shares), "a share is out of range")
    mean_cost = float(array_of(stored["mean_cost"]))
    return Training(mean_cost, array_of(stored["means"], len(edges)), edges, shares)


def _numeric_document(column: NumericColumn) -> dict[str, Any]:
    reader = asdict(column.reader)
    del reader["exact_levels"]
    return reader | {
        "kind": str(column.kind),
        "zoned": column.zoned,
        "origin": column.origin,
        "scale": column.scale,
    }


def _numeric(stored: dict[str, Any], exact: bool) -> NumericColumn:
    order = optional(texts_of, stored["order"])
    require(order != (), "an order has no levels")
    bounds = optional(lambda pair: tuple(array_of(pair, 2).tolist()), stored["bounds"])
    reader = NumberReader(text_of(stored["name"]), order, exact, int(stored["anchor"]), bounds)
    origin, scale = array_of([stored["origin"], stored["scale"]], 2).tolist()
    require(abs(reader.anchor) <= 2**64, "an anchor is too large")
    require(scale > 0, "a scale is not positive")
    return NumericColumn(reader, origin, scale, Kind(stored["kind"]), bool(stored["zoned"]))


def _categorical_document(column: CategoricalColumn) -> dict[str, Any]:
    bins = column.bins and {"edges": column.bins.edges, "of": _numeric_document(column.bins.source)}
    return {"name": column.name, "levels": column.levels, "bins": bins}


def _categorical(stored: dict[str, Any], exact: bool) -> CategoricalColumn:
    levels, bins = texts_of(stored["levels"]), stored["bins"]
    if bins is not None:
        edges = tuple(array_of(bins["edges"], len(bins["edges"])).tolist())
        require(len(edges) < len(levels), "a column has more bins than levels")
        bins = Bins(_numeric(bins["of"], exact), edges)
    return CategoricalColumn(text_of(stored["name"]), levels, bins)
