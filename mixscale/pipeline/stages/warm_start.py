"""Warm starts: carrying an earlier model's clusters over to a table whose scales and levels differ."""

from dataclasses import replace
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.blocks.columns import CategoricalColumn, NumericColumn
from mixscale.blocks.encoding import Encoding
from mixscale.columns.cells import Levels
from mixscale.columns.level_names import level_keys, strings
from mixscale.errors import InputError
from mixscale.kernels.block import Block
from mixscale.methods.basis import Basis
from mixscale.model.state import ModelState


def earlier_labels(
    earlier: ModelState, encoding: Encoding, basis: Basis, sample: Block
) -> list[Array]:
    """The sample's components by the earlier model: as the numbers are, and as if they had kept its scales.

    The components are numbered in the order of their segments.
    """
    old, now = earlier.encoding, {column.name: j for j, column in enumerate(encoding.columns)}
    numbers = np.full((len(sample), len(old.numeric)), np.nan, np.float32)
    rescaled, codes = (
        numbers.copy(),
        np.tile(old.slots.gaps.astype(old.slots.dtype), (len(sample), 1)),
    )
    for j, column in enumerate(old.numeric):
        if (
            column.name in now
            and (values := _values(encoding, sample, now[column.name], column)) is not None
        ):
            numbers[:, j] = rescaled[:, j] = np.clip(
                (values - column.origin) / column.scale, -1e12, 1e12
            )
            if earlier.training and (place := now[column.name]) < len(encoding.numeric):
                rescaled[:, j] = (
                    sample.numbers[:, place] - basis.means[place] + earlier.training.means[j]
                )
    ranked = codes.copy()
    for j, levels in enumerate(old.categorical):
        if (
            levels.name in now
            and (places := _places(encoding, sample, now[levels.name], levels)) is not None
        ):
            codes[:, j] = ranked[:, j] = old.slots.starts[j] + places
            if (bins := _bins_by_rank(encoding, sample, now[levels.name], levels)) is not None:
                ranked[:, j] = old.slots.starts[j] + bins
    if np.isnan(numbers).all() and (codes == old.slots.gaps).all():
        raise InputError(
            "the model in --start has no column in common with this fit. Leave --start out."
        )
    readings = Block(numbers, codes), Block(rescaled, ranked)
    ranks = np.argsort(np.argsort(earlier.numbers, kind="stable")).astype(np.int32)
    scorer = replace(earlier.scorer(), numbers=ranks)
    return [scorer.labels(block) for block in readings]


def movements(earlier: ModelState, model: ModelState, basis: Basis) -> list[dict[str, Any]]:
    """How far each centre moved. A distance of 1 is what two random rows differ by in one column."""
    terms: dict[str, Array] = {}
    then, now = _centres(earlier), _centres(model)
    before = {column.name: (column, j) for j, column in enumerate(earlier.encoding.numeric)}
    for j, column in enumerate(model.encoding.numeric):
        if column.name in before:
            old, place = before[column.name]
            shift = (column.reader.anchor - old.reader.anchor) + now[:, j] - then[:, place]
            terms[column.name] = (shift / column.scale) ** 2 / 2
    for levels, frequencies in zip(
        model.encoding.categorical, basis.slots.by_column(basis.frequencies**2), strict=True
    ):
        if levels.name in earlier.centres[0] and not levels.bins:
            pairs = zip(earlier.centres, model.centres, strict=True)
            changed = [str(a[levels.name]).lower() != str(b[levels.name]).lower() for a, b in pairs]
            terms[levels.name] = np.array(changed) / (1 - frequencies)
    table = np.array([np.zeros(model.k), *terms.values()]).T
    return [
        {
            "cluster": cluster,
            "distance": float(np.sqrt(row.sum())),
            "most_in": [None, *terms][int(row.argmax())],
            "earlier_share": earlier.sizes[cluster] / max(sum(earlier.sizes), 1),
            "share": model.sizes[cluster] / sum(model.sizes),
        }
        for cluster, row in enumerate(table)
    ]


def _centres(model: ModelState) -> Array:
    """[segment, numeric column], in the table's units less any anchor."""
    columns = model.encoding.numeric
    centres = np.array([model.block_centre([segment]) for segment in range(model.k)])
    return np.array([c.origin for c in columns]) + np.array([c.scale for c in columns]) * centres


def _values(encoding: Encoding, sample: Block, place: int, like: NumericColumn) -> Array | None:
    """A column's values as `like` would have read them; for a binned one, a value of each bin."""
    column = encoding.columns[place]
    if isinstance(column, NumericColumn):
        values, source = (
            column.origin + column.scale * sample.numbers[:, place].astype(float),
            column,
        )
    elif column.bins:
        j, edges, source = place - len(encoding.numeric), column.bins.edges, column.bins.source
        inside = np.convolve([edges[0], *edges, edges[-1] + source.scale], [0.5, 0.5], "valid")
        values = np.append(inside, [np.nan] * 3)[sample.codes[:, j] - encoding.slots.starts[j]]
    else:
        return None
    return values + (source.reader.anchor - like.reader.anchor)


def _bins_by_rank(
    encoding: Encoding, sample: Block, place: int, old: CategoricalColumn
) -> Array | None:
    """Each row's quantile bin as the old bin of the same rank, if both columns are binned."""
    column = encoding.columns[place]
    if not (old.bins and isinstance(column, CategoricalColumn) and column.bins):
        return None
    j = place - len(encoding.numeric)
    ranks = np.linspace(0, len(old.bins.edges), len(column.bins.edges) + 1).round()
    return np.append(ranks, [len(old.levels) + 1] * 3)[
        sample.codes[:, j] - encoding.slots.starts[j]
    ]


def _places(encoding: Encoding, sample: Block, place: int, old: CategoricalColumn) -> Array | None:
    """Each row's slot within the old column."""
    column, gap = encoding.columns[place], len(old.levels) + 1
    if old.bins:
        values = _values(encoding, sample, place, old.bins.source)
        return (
            None
            if values is None
            else np.where(np.isnan(values), gap, np.searchsorted(old.bins.edges, values))
        )
    if isinstance(column, NumericColumn) or column.bins:
        return None
    keys = level_keys(strings(old.levels), encoding.exact_levels)
    places = Levels(np.empty(0), strings(column.levels)).positions_in(keys, encoding.exact_levels)[
        :-1
    ]
    j = place - len(encoding.numeric)
    return np.append(places, [gap - 1, gap])[sample.codes[:, j] - encoding.slots.starts[j]]
