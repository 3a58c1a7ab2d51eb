"""The summaries of a band of categorical columns."""

from types import ModuleType

import numpy as np

from mixscale.arrays import Array
from mixscale.columns.bands import LevelBand, bands_of
from mixscale.columns.cells import from_numpy
from mixscale.profile.statistics import Frequencies, LevelSummary, levels_to_track, smallest_hashes


def summarise_levels(
    engine: ModuleType, band: LevelBand, rows: Array | slice, weights: Array | None
) -> list[LevelSummary]:
    """One summary for each column of the band, of these rows, which have these weights."""
    count, owners = len(band.columns), band.owners()
    table = _frequencies(engine, band, rows, weights)
    columns, seen = owners[table.codes], ~band.blank()[table.codes]
    observed, gaps, weight, self_pairs = (
        np.bincount(columns, terms, count).tolist()
        for terms in (
            table.rows * seen,
            table.rows * ~seen,
            table.weights * seen,
            table.self_pairs * seen,
        )
    )
    # The names have no place for a gap.
    columns, codes, totals = columns[seen], (table.codes - columns)[seen], table.weights[seen]
    kept, hashes = _tracked(band, columns, codes, totals)
    by_name: list[dict[str, float]] = [{} for _ in range(count)]
    names = band.names.take(from_numpy(codes[kept])).to_pylist()
    for j, name, total in zip(columns[kept].tolist(), names, totals[kept].tolist(), strict=True):
        by_name[j][name] = by_name[j].get(name, 0.0) + total
    return [
        LevelSummary(
            by_name[j], int(observed[j]), int(gaps[j]), weight[j], self_pairs[j], hashes[j]
        )
        for j in range(count)
    ]


def _frequencies(
    engine: ModuleType, band: LevelBand, rows: Array | slice, weights: Array | None
) -> Frequencies:
    """The frequency table of the band's places."""
    tables, starts = [], band.starts
    for some in bands_of(*band.codes.shape):
        places, first = band.codes[some, rows], starts[some.start]
        if len(places) > 1:
            shifts = starts[some] - first
            narrowest = np.min_scalar_type(shifts[-1] + band.counts[some][-1])
            places = places + shifts.astype(narrowest)[:, None]
        own = None if weights is None else np.tile(weights, len(places))
        table = engine.frequencies(places.ravel(), own)
        tables.append(table._replace(codes=first + table.codes.astype(np.intp)))
    return Frequencies(*map(np.concatenate, zip(*tables, strict=True)))


def _tracked(
    band: LevelBand, columns: Array, codes: Array, totals: Array
) -> tuple[Array, list[Array]]:
    """Which entries of a frequency table are kept; and for a column with too many, a sketch of them all."""
    kept, hashes = np.arange(len(codes)), [np.empty(0, np.uint64)] * len(band.columns)
    counts = np.bincount(columns, minlength=len(hashes))
    ends = np.cumsum(counts)
    for j in np.flatnonzero(counts > levels_to_track(np.inf)).tolist():
        names, own = band.column(j).names, slice(ends[j] - counts[j], ends[j])
        if counts[j] > (most := levels_to_track(names.nbytes / len(names))):
            hashes[j] = smallest_hashes(band.names.take(from_numpy(codes[own])))
            kept[own] = own.start + np.argsort(-totals[own], kind="stable")
            kept[own][most:] = -1
    return kept[kept >= 0], hashes
