"""What sets the clusters apart, worked out for the report."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.methods.basis import Basis
from mixscale.model.state import ModelState
from mixscale.report.words import brief

_BANDS, _LEVELS = 5, 7
_TRAITS, _WEAKEST_TRAIT = 3, 0.12
_MAP_ROWS, _MAP_COLUMNS = 1500, 60


class Panel(NamedTuple):
    """One column's distribution by cluster, in a few bands. The last band is its gaps."""

    name: str
    ordered: bool
    bands: list[str]
    # [cluster, band], and the same for the whole table.
    shares: Array
    overall: Array
    # Cramér's V between the bands and the clusters.
    strength: float


@dataclass(frozen=True)
class Findings:
    """All that the report is drawn from."""

    name: str
    model: ModelState
    # For each column, [cluster, bin] as `Histograms` counts.
    counts: list[Array]
    basis: Basis
    sample: Block
    hide_rows: bool

    def panels(self) -> list[Panel]:
        """The columns, those that tell the clusters apart best first."""
        return sorted(map(self._panel, range(len(self.counts))), key=lambda panel: -panel.strength)

    def traits(self, cluster: int, panels: list[Panel]) -> list[str]:
        """A few words for each of the columns in which a cluster differs most from the whole."""
        found, centre = [], self.model.centres[cluster]
        spreads = {column.name: column.scale for column in self.model.encoding.numeric}
        for panel in panels:
            excess = (panel.shares[cluster] - panel.overall)[:-1]
            if panel.name in spreads:
                below = np.cumsum(excess)
                lean = float(below[np.argmax(np.abs(below))])
                value = brief(centre[panel.name], spreads[panel.name])
                found.append(
                    (abs(lean), f"{'lower' if lean > 0 else 'higher'} {panel.name} ({value})")
                )
            else:
                band = int(excess.argmax())
                found.append(
                    (
                        excess[band],
                        f"{panel.name} {panel.bands[band]} ({panel.shares[cluster, band]:.0%})",
                    )
                )
        strongest = sorted(found, key=lambda trait: -trait[0])[:_TRAITS]
        return [words for size, words in strongest if size >= _WEAKEST_TRAIT] or [
            "close to the whole table"
        ]

    def examples(self, names: list[str]) -> list[tuple[int, str, list[str]]]:
        """Each cluster's cheapest and dearest row of the sample, in the named columns."""
        labels, terms, _, _ = self.model.scorer().assign(self.sample)
        places = {column.name: j for j, column in enumerate(self.model.encoding.columns)}
        examples = []
        for cluster in np.unique(labels).tolist():
            rows = np.flatnonzero(labels == cluster)
            # A row with gaps has fewer terms to pay, which does not make it typical.
            gaps = np.isnan(self.sample.numbers[rows]).sum(axis=1) + (
                self.sample.codes[rows] == self.basis.slots.gaps
            ).sum(axis=1)
            for kind, row in (
                ("typical", rows[np.lexsort([terms[rows], gaps])[0]]),
                ("outlying", rows[terms[rows].argmax()]),
            ):
                examples.append(
                    (cluster, kind, [self._cell(int(row), places[name]) for name in names])
                )
        return examples

    def map(self, names: list[str]) -> tuple[Array, Array, float]:
        """Rows on their first two principal axes, from 0 to 1; their clusters; and the variance shown."""
        basis, rows = self.basis, self.sample.thinned(_MAP_ROWS, np.random.default_rng(0))
        wanted, split = set(names[:_MAP_COLUMNS]), len(basis.rates)
        used = np.array([column.name in wanted for column in self.model.encoding.columns])
        parts = [(np.nan_to_num(rows.numbers - basis.means) * basis.rates)[:, used[:split]]]
        for j in np.flatnonzero(used[split:]):
            slots = np.arange(basis.slots.starts[j], basis.slots.rare[j])
            common = slots[np.argsort(-basis.frequencies[slots], kind="stable")[:_LEVELS]]
            parts.append((rows.codes[:, [j]] == common) * np.sqrt(basis.mismatch[j] / 2))
        matrix = np.hstack([*parts, np.zeros((len(rows), 2))])
        matrix = (matrix - matrix.mean(axis=0)) / max(np.abs(matrix).max(), 1e-300)
        variances, axes = np.linalg.eigh(matrix.T @ matrix)
        points = matrix @ axes[:, :-3:-1]
        points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-9)
        return (
            points,
            self.model.scorer().assign(rows).labels,
            float(variances[-2:].sum() / max(variances.sum(), 1e-300)),
        )

    def _panel(self, j: int) -> Panel:
        encoding, counts = self.model.encoding, self.counts[j]
        if j < len(encoding.numeric):
            assert self.model.training
            edges, column = self.model.training.edges[j], encoding.numeric[j]
            kept = (
                np.arange(len(edges))
                if len(edges) < _BANDS
                else np.linspace(-1, len(edges), _BANDS + 1)[1:-1].round().astype(int)
            )
            shown = [
                brief(column.shown(edge, abs(edge)), column.scale) for edge in edges[kept]
            ] or ["any"]
            bands = [f"up to {shown[0]}", *(f"to {high}" for _, high in pairwise(shown)), "higher"][
                : len(kept) + 1
            ]
            table, ordered = np.add.reduceat(counts, [0, *(kept + 1), len(edges) + 1], axis=1), True
        else:
            levels = encoding.categorical[j - len(encoding.numeric)]
            ordered = levels.bins is not None and len(levels.levels) <= _BANDS
            order = (
                np.arange(len(levels.levels))
                if ordered
                else np.argsort(-counts.sum(axis=0)[:-2], kind="stable")[:_LEVELS]
            )
            bands, table = [levels.levels[place] for place in order], counts[:, order]
            if (rest := counts[:, :-1].sum(axis=1) - table.sum(axis=1)).any():
                bands, table = [*bands, "(other)"], np.column_stack([table, rest])
            table = np.column_stack([table, counts[:, -1]])
        sizes, totals = table.sum(axis=1, keepdims=True), table.sum(axis=0)
        shares, overall = table / np.maximum(sizes, 1), totals / max(totals.sum(), 1)
        association = (shares * table / np.maximum(totals, 1)).sum() - 1
        freedom = max(min(int(np.count_nonzero(sizes)), int(np.count_nonzero(totals))) - 1, 1)
        strength = float(np.sqrt(max(association, 0) / freedom))
        return Panel(
            encoding.columns[j].name, ordered, [*bands, "(gap)"], shares, overall, strength
        )

    def _cell(self, row: int, j: int) -> str:
        encoding = self.model.encoding
        if j < len(encoding.numeric):
            value, column = float(self.sample.numbers[row, j]), encoding.numeric[j]
            return "" if np.isnan(value) else brief(column.shown(value, abs(value)), column.scale)
        j -= len(encoding.numeric)
        return [*encoding.categorical[j].levels, "(rare)", ""][
            self.sample.codes[row, j] - encoding.slots.starts[j]
        ]
