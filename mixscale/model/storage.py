"""model.json. docs/output.md describes the format; every released version of it must stay readable."""

import json
import os
from dataclasses import asdict, replace
from typing import Any

from pyarrow.fs import FileType

from mixscale.blocks.columns import Bins, CategoricalColumn, NumericColumn
from mixscale.blocks.encoding import Encoding
from mixscale.errors import InputError
from mixscale.evaluate.drift import Training
from mixscale.model.checked import array_of, optional, require
from mixscale.model.state import ModelState
from mixscale.model.stored_costs import costs_document, costs_from
from mixscale.model.stored_filler import filler_document, filler_from
from mixscale.sources.cells import NumberReader
from mixscale.sources.places import Place
from mixscale.sources.schema import Kind

FORMAT_VERSION = 2
FILE_NAME = "model.json"


def to_document(model: ModelState) -> dict[str, Any]:
    """The model as JSON values."""
    encoding = model.encoding
    return {
        "format_version": FORMAT_VERSION,
        "method": model.method,
        "k": len(model.numbers),
        "options": model.options,
        "clusters": [
            {"cluster": number, "name": model.name_of(number), "size": size, "centre": centre}
            for number, (size, centre) in enumerate(zip(model.sizes, model.centres, strict=True))
        ],
        "encoding": {
            "missing": encoding.missing,
            "exact_levels": encoding.exact_levels,
            "also_required": encoding.also_required,
            "filler": filler_document(encoding.filler),
            "numeric": [_numeric_document(column) for column in encoding.numeric],
            "categorical": [_categorical_document(column) for column in encoding.categorical],
        },
        "costs": {"clusters": model.numbers, **costs_document(model.costs)},
        "training": optional(_training_document, model.training),
    }


def model_file(path: str | os.PathLike[str]) -> Place:
    """The model in an output folder, or else the path itself."""
    place = Place.of(path)
    return place / FILE_NAME if place.info().type == FileType.Directory else place


def load_model(path: str | os.PathLike[str]) -> ModelState:
    """Read an output folder's model, or a model file."""
    file = model_file(path)
    if file.info().type != FileType.File:
        raise InputError(
            f"there is no model at {file}. Name the output folder of a fit, or its {FILE_NAME}."
        )
    try:
        with file.reading():
            return from_document(json.loads(file.read_bytes()), file.name)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        detail = f"{error} is absent" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{file} is damaged or is not a mixscale model ({detail}). Restore it, or fit again."
        ) from None


def from_document(document: dict[str, Any], name: str) -> ModelState:
    """The model that `to_document` wrote. Kernels trust their arrays, so every shape is checked."""
    version = document["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this mixscale reads up to {FORMAT_VERSION}. "
            "Upgrade mixscale."
        )
    stored = document["encoding"]
    exact = bool(stored["exact_levels"])
    encoding = Encoding(
        tuple(_numeric(column, exact) for column in stored["numeric"]),
        tuple(_categorical(column, exact) for column in stored["categorical"]),
        stored["missing"],
        exact,
        also_required=tuple(stored["also_required"]),
    )
    encoding = replace(encoding, filler=filler_from(stored["filler"], encoding))
    numbers, clusters = tuple(map(int, document["costs"]["clusters"])), document["clusters"]
    require(
        bool(numbers) and sorted(numbers) == list(range(len(clusters))),
        "its clusters do not add up",
    )
    require(bool(encoding.columns), "it has no columns")
    return ModelState(
        document["method"],
        document["options"],
        encoding,
        costs_from(document["costs"], len(numbers), encoding),
        numbers,
        [dict(cluster["centre"]) for cluster in clusters],
        [int(cluster["size"]) for cluster in clusters],
        _training(document["training"], encoding),
        tuple(str(cluster["name"]) for cluster in clusters if "name" in cluster),
    )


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
    return Training(
        float(stored["mean_cost"]), array_of(stored["means"], len(edges)), edges, shares
    )


def _numeric_document(column: NumericColumn) -> dict[str, Any]:
    reader = asdict(column.reader)
    del reader["exact_levels"]
    return reader | {
        "kind": column.kind,
        "zoned": column.zoned,
        "origin": column.origin,
        "scale": column.scale,
    }


def _numeric(stored: dict[str, Any], exact: bool) -> NumericColumn:
    order = optional(lambda names: tuple(map(str, names)), stored["order"])
    bounds = optional(lambda pair: tuple(array_of(pair, 2).tolist()), stored["bounds"])
    reader = NumberReader(str(stored["name"]), order, exact, int(stored["anchor"]), bounds)
    origin, scale = array_of([stored["origin"], stored["scale"]], 2).tolist()
    require(scale > 0, "a scale is not positive")
    return NumericColumn(reader, origin, scale, Kind(stored["kind"]), bool(stored["zoned"]))


def _categorical_document(column: CategoricalColumn) -> dict[str, Any]:
    bins = column.bins and {"edges": column.bins.edges, "of": _numeric_document(column.bins.source)}
    return {"name": column.name, "levels": column.levels, "bins": bins}


def _categorical(stored: dict[str, Any], exact: bool) -> CategoricalColumn:
    levels, bins = tuple(map(str, stored["levels"])), stored["bins"]
    if bins is not None:
        edges = tuple(array_of(bins["edges"], len(bins["edges"])).tolist())
        require(len(edges) < len(levels), "a column has more bins than levels")
        bins = Bins(_numeric(bins["of"], exact), edges)
    return CategoricalColumn(str(stored["name"]), levels, bins)
