"""From a profile to what a fit works with: the encoding of the rows and the method's basis."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mixscale import limits
from mixscale.arrays import Array
from mixscale.blocks.columns import Bins, CategoricalColumn, NumericColumn
from mixscale.blocks.encoding import Encoding
from mixscale.errors import InputError
from mixscale.kernels.buckets import bucket_count
from mixscale.methods.basis import Basis
from mixscale.methods.method import Method
from mixscale.methods.registry import METHODS, power_of
from mixscale.pipeline.stages.profile import Profiled
from mixscale.profile.normalisation import mismatch_weight, spread
from mixscale.profile.roles import Role
from mixscale.profile.statistics import pair_correction


class _Levelled(NamedTuple):
    column: CategoricalColumn
    shares: Array
    rare: float
    weight: float
    self_pairs: float


def prepare(profiled: Profiled) -> tuple[Encoding, Method]:
    """The encoding, and the method set up for this table."""
    settings = profiled.settings
    numeric = [_numeric(profiled, name) for name in profiled.used(Role.NUMERIC, Role.ORDINAL)]
    levelled = [_categorical(profiled, name) for name in profiled.used(Role.CATEGORICAL)]
    if settings.bins:
        numeric, levelled = [], [_binned(profiled, c, settings.bins) for c in numeric] + levelled
    if METHODS[settings.method].flags_are_levels:
        flags = [column for column in numeric if _is_flag(profiled, column)]
        numeric = [column for column in numeric if column not in flags]
        levelled = [_flag(profiled, column) for column in flags] + levelled
    if settings.missing == "category":
        levelled = [
            _with_gap_level(profiled, e) if profiled.gaps(e.column.name) else e for e in levelled
        ]
    encoding = Encoding(
        tuple(numeric),
        tuple(entry.column for entry in levelled),
        settings.missing or "skip",
        profiled.roles.exact_levels,
        profiled.roles.row_weight,
        profiled.also_required,
    )
    method = METHODS[settings.method](_basis(profiled, encoding, levelled), settings)
    _check_size(profiled, *model_size(encoding, method))
    return encoding, method


def _numeric(profiled: Profiled, name: str) -> NumericColumn:
    summary, field = profiled.profile.numbers[name], profiled.choices[name].field
    zoned = getattr(field.type, "tz", None) is not None
    assert summary.typical is not None
    return NumericColumn(
        profiled.readers[name], summary.typical, summary.moments.deviation, field.kind, zoned
    )


def _categorical(profiled: Profiled, name: str) -> _Levelled:
    table, summary = profiled.levels[name], profiled.profile.levels[name]
    column = CategoricalColumn(name, table.names)
    return _Levelled(column, table.shares, table.rare, summary.weight, summary.self_pairs)


def _binned(profiled: Profiled, column: NumericColumn, bins: int) -> _Levelled:
    summary = profiled.profile.numbers[column.name]
    assert summary.distribution
    values, weights = summary.distribution.values, summary.distribution.weights
    if column.reader.order is not None or len(values) <= bins:
        edges, names = values[:-1], [_edge(column, value) for value in values]
    else:
        # Where one value fills the top bins, cut just below it.
        edges = np.unique(
            np.minimum(summary.distribution.quantiles(np.arange(1, bins) / bins), values[-2])
        )
        shown = [_edge(column, edge) for edge in edges]
        middle = [f"over {low} to {high}" for low, high in pairwise(shown)]
        names = [f"up to {shown[0]}", *middle, f"over {shown[-1]}"]
    shares = np.bincount(np.searchsorted(edges, values), weights) / weights.sum()
    binned = CategoricalColumn(column.name, tuple(names), Bins(column, tuple(edges.tolist())))
    return _Levelled(binned, shares, 0.0, summary.moments.weight, summary.moments.self_pairs)


def _is_flag(profiled: Profiled, column: NumericColumn) -> bool:
    """Only a column with all its values at its two ends has as large a variance as they allow."""
    summary = profiled.profile.numbers[column.name]
    moments = summary.moments
    largest = (moments.highest - moments.mean) * (moments.mean - moments.lowest)
    at_ends = summary.probed <= {moments.lowest, moments.highest}
    return at_ends and math.isclose(moments.variance, largest, rel_tol=1e-9)


def _flag(profiled: Profiled, column: NumericColumn) -> _Levelled:
    moments = profiled.profile.numbers[column.name].moments
    low, high = moments.lowest, moments.highest
    names, share = (_edge(column, low), _edge(column, high)), (moments.mean - low) / (high - low)
    binned = CategoricalColumn(column.name, names, Bins(column, ((low + high) / 2,)))
    return _Levelled(binned, np.array([1 - share, share]), 0.0, moments.weight, moments.self_pairs)


def _with_gap_level(profiled: Profiled, entry: _Levelled) -> _Levelled:
    name, total = "(missing)", profiled.profile.weight
    while name in map(str.lower, entry.column.levels):
        name = f"({name})"
    seen = min(entry.weight / total, 1.0)
    column = replace(entry.column, levels=(*entry.column.levels, name))
    return _Levelled(
        column,
        np.append(entry.shares * seen, 1 - seen),
        entry.rare * seen,
        total,
        entry.self_pairs / seen,
    )


def _edge(column: NumericColumn, value: float) -> str:
    spelled = column.spelled(float(value))
    digits = max(6, math.ceil(math.log10(abs(value) / column.scale + 1)) + 4)
    return f"{spelled:.{digits}g}" if isinstance(spelled, float) else str(spelled)


def _basis(profiled: Profiled, encoding: Encoding, levelled: list[_Levelled]) -> Basis:
    profile, numeric = profiled.profile, encoding.numeric
    moments = [profile.numbers[column.name].moments for column in numeric]
    scales = np.array([column.scale for column in numeric])
    importance = np.array([profiled.choices[entry.column.name].importance for entry in levelled])
    derived = [profiled.choices[column.name].field.derived for column in numeric]
    filled = encoding.missing in ("mean", "tree")
    return Basis(
        p=power_of(profiled.settings),
        weight=profile.weight,
        # A weight of 3 stands for three rows; weights that average below 1 are only relative.
        one_row=min(1.0, profile.weight / profile.rows) if profile.rows else 1.0,
        rates=np.array([_rate(profiled, column) for column in numeric]),
        numeric_importance=np.array(
            [profiled.choices[column.name].importance for column in numeric]
        ),
        means=np.array([m.mean - column.origin for m, column in zip(moments, numeric, strict=True)])
        / scales,
        variances=np.array([m.variance for m in moments]) / scales**2,
        scales=scales,
        slots=encoding.slots,
        mismatch=importance * [_mismatch(profiled, entry) for entry in levelled],
        level_importance=importance,
        level_weight=np.array([profile.weight if filled else entry.weight for entry in levelled]),
        frequencies=np.array([share for e in levelled for share in (*e.shares, e.rare, 0.0)]),
        unshared=tuple(j for j, own in enumerate(derived) if own and own.is_main),
    )


def _rate(profiled: Profiled, column: NumericColumn) -> float:
    settings, order = profiled.settings, column.reader.order
    p, scale = power_of(settings), settings.scale or "statistical"
    if order is not None and METHODS[settings.method].unit_ranks and scale != "statistical":
        unit = len(order) - 1.0
    else:
        unit = spread(profiled.profile.numbers[column.name], p, scale, settings.estimator)
    importance = profiled.choices[column.name].importance
    if (
        math.isfinite(p)
        and not -250 < p * math.log10(column.scale / unit * profiled.profile.rows**0.5) < 250
        and scale != "statistical"
    ):
        raise InputError(
            f"at --p {p:g} and --scale {scale}, the costs of column {column.name!r} in "
            f"{profiled.table.name} are beyond floating point. Lower --p, or use --scale statistical."
        )
    return float((importance if math.isinf(p) else importance ** (1 / p)) * column.scale / unit)


def _mismatch(profiled: Profiled, entry: _Levelled) -> float:
    settings = profiled.settings
    if settings.scale not in (None, "statistical"):
        return 1.0
    correction = (
        1.0 if settings.estimator == "biased" else pair_correction(entry.weight, entry.self_pairs)
    )
    return mismatch_weight(entry.shares, correction, settings.clip)


def model_size(encoding: Encoding, method: Method) -> tuple[int, int]:
    """The largest k that is tried, and how many running totals a pass then keeps."""
    per_number = 8 * bucket_count(method.basis.p) if method.needs_buckets else 3
    k = method.settings.k or 1
    k = k[-1] if isinstance(k, range) else k
    return k, k * (len(encoding.slots) + per_number * len(encoding.numeric))


def _check_size(profiled: Profiled, k: int, cells: int) -> None:
    if cells > limits.MODEL_CELLS:
        raise InputError(
            f"{k:,} clusters of {profiled.table.name} need {cells:,} running totals, and the most is "
            f"{limits.MODEL_CELLS:,}. Lower --k, --ignore columns with many levels, or use --p 2."
        )
