"""The summaries of a band of numeric columns."""

from types import ModuleType

import numpy as np

from mixscale.arrays import Array
from mixscale.profile.distribution import Distribution
from mixscale.profile.statistics import FEW_VALUES, NumberSummary

_PROBED_ROWS = 4096


def summarise_numbers(
    engine: ModuleType, values: Array, weights: Array | None, distributions: bool
) -> list[NumberSummary]:
    """One summary for each column of `values[column, row]`."""
    moments = engine.moments(values, weights)
    probes = _probes(values, complete=not any(column.gaps for column in moments))
    seen = ~np.isnan(probes)
    is_new = seen.copy()
    is_new[:, 1:] &= probes[:, 1:] != probes[:, :-1]
    distinct, counts = probes[is_new], np.count_nonzero(is_new, axis=1)
    firsts = (np.cumsum(counts) - counts).tolist()
    lengths = np.count_nonzero(seen, axis=1).tolist()
    fractions = np.count_nonzero(np.floor(probes) < probes, axis=1).tolist()
    return [
        NumberSummary(
            moments[j],
            typical=_middle(probes[j], lengths[j]),
            probed=frozenset(distinct[firsts[j] : firsts[j] + min(count, FEW_VALUES + 1)].tolist()),
            whole=not fractions[j],
            repeats=count < lengths[j],
            distribution=_distribution(values[j], weights) if distributions else None,
        )
        for j, count in enumerate(counts.tolist())
    ]


def typical_values(values: Array) -> list[float | None]:
    """What each column's summary would have for its typical value."""
    probes = _probes(values, complete=bool(np.isfinite(values).all()))
    return list(map(_middle, probes, np.count_nonzero(~np.isnan(probes), axis=1)))


def _probes(values: Array, complete: bool) -> Array:
    """A few evenly spaced ones of each column's finite values, sorted, and then NaN."""
    if complete:
        return np.sort(values[:, :: values.shape[1] // _PROBED_ROWS + 1], axis=1)
    finite = np.isfinite(values)
    counts = np.count_nonzero(finite, axis=1)[:, None]
    steps = counts // _PROBED_ROWS + 1
    places = steps * np.arange((-(-counts // steps)).max())
    probes = values[finite].take(np.cumsum(counts)[:, None] - counts + places, mode="clip")
    return np.sort(np.where(places < counts, probes, np.nan), axis=1)


def _middle(probe: Array, length: int) -> float | None:
    return float(probe[length // 2]) if length else None


def _distribution(values: Array, weights: Array | None) -> Distribution:
    finite = np.isfinite(values)
    return Distribution.of(values[finite], None if weights is None else weights[finite])
