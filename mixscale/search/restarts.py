"""The whole search: restarts on the sample, then full passes for the best of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.methods.method import Method
from mixscale.parallel.rows import Rows, SampleRows, TableRows
from mixscale.parallel.runner import Item, Result
from mixscale.search.checkpoint import Saved
from mixscale.search.descent import Descent, Run, single_rows, with_clusters_at
from mixscale.search.guard import Guard, View, ViewedRows
from mixscale.search.moved_rows import TrackedRows
from mixscale.search.sample import Sample
from mixscale.search.starts import FIXED_STARTS, STARTS, draw_rows, draw_steadily, k_means_plus_plus

DEFAULT_TOL = 1e-6
# A sample's own noise is larger than this, so converging further on it would gain nothing.
SAMPLE_TOL = 1e-5
# For a run that is only to be compared with others.
_ROUGH_TOL = 1e-4
# In rows times columns times clusters. Making a slot's cost takes as long as pricing many cells.
_LIGHT_WORK, _CELLS_PER_SLOT = 2**21, 40
# Beyond this k, a steady search spares effort: among so many clusters, luck evens out.
_MANY_CLUSTERS = 15
# A method that counts groups has converged on the sample, and its full passes only polish that.
# In a steady search, what a second polish moves is far less than what another seed would.
_POLISHING_TOL, _STEADY_POLISHING_TOL = 1e-4, 1e-3
_FINALISTS = 3
# Runs further than this behind the best on the sample will not overtake it on the table.
_CLOSE = 2e-3
_RELOCATIONS = 3
# A cluster may move to any of the costliest rows, or of as many drawn ones.
_CANDIDATES = 16
PLACES_TRIED = 2 * _CANDIDATES
# A method that counts groups tries its starts on this many rows, enough for groups of 1% and more.
SEARCHED_ROWS = 10_000


@dataclass(frozen=True)
class Search:
    """A method's search of one table."""

    rows: TableRows
    sample: Sample
    method: Method
    # The sample has already been through the view. The table goes through it in each pass.
    view: View | None = None
    guard: Guard | None = None
    # Whether it is itself one of the runner's tasks, and so must keep to the calling thread.
    nested: bool = False

    def by(self, method: Method) -> "Search":
        """The same search by another method."""
        return replace(self, method=method)

    def of(self, rows: Block) -> "Search":
        """The same search of some of the sample's rows, as though those were the table."""
        weight, basis = float(rows.row_weights().sum()), self.method.basis
        method = replace(self.method, basis=replace(basis, weight=weight))
        guard = self.guard and replace(self.guard, sample=rows, weight=weight)
        return replace(self, sample=Sample(rows, whole=True), method=method, guard=guard)

    def thinned(self, most: int = SEARCHED_ROWS) -> "Search":
        """The same search of no more than so many rows."""
        rows, method = self.sample.block, self.method
        if len(rows) > most:
            rng = np.random.default_rng([method.settings.seed, 8])
            rows = self.sample.at_most(most, method.basis.weight, rng)
        guard = self.guard and replace(self.guard, sample=rows)
        return replace(self, sample=Sample(rows, whole=True), guard=guard)

    def each(
        self,
        title: str,
        unit: str,
        task: Callable[[Item], Result],
        items: Sequence[Item],
        keep: Callable[[list[Result]], list[Result]] = list,
    ) -> list[Result]:
        """As `Runner.each`, which a nested search must not wait for."""
        if self.nested:
            return keep([task(item) for item in items])
        return self.rows.runner.each(title, unit, task, items, keep, in_turn=self._is_light)

    def ahead(self, work: Callable[["Search"], Result]) -> Callable[[], Result]:
        """Returns the call that gives the result of some work on this search's sample.

        Light work keeps only one core busy. On a large table it begins now, beside the full passes.
        """
        if self._is_light and not self.sample.whole:
            return self.rows.runner.meanwhile(partial(work, replace(self, nested=True)))
        return partial(work, self)

    @property
    def _is_light(self) -> bool:
        """Whether a step's kernels are so soon done that its Python is most of its time."""
        method, rows = self.method, len(self.sample.block)
        k = method.settings.k[-1] if isinstance(method.settings.k, range) else method.k
        rows = min(rows, SEARCHED_ROWS) if method.counts_groups else rows
        cells = rows * method.basis.columns + _CELLS_PER_SLOT * len(method.basis.slots)
        return cells * k < _LIGHT_WORK

    def descent(self, rough: bool = False) -> Descent:
        """The method at work on the sample. A `rough` one stops early, unless --tol is given."""
        whole, method = self.sample.whole, self.method
        cheap = whole and not method.soft and not method.needs_buckets
        tol = self._tol if cheap else max(self._tol, SAMPLE_TOL)
        if (rough or (method.steady and self.has_many_clusters)) and method.settings.tol is None:
            tol = _ROUGH_TOL
        return Descent(SampleRows(self.sample.block), method, tol, method.settings.max_iter)

    @property
    def has_many_clusters(self) -> bool:
        return self.method.k > _MANY_CLUSTERS

    def on_sample(self) -> Saved:
        """The best few runs from all the starts, best first."""
        starts = range(self.restarts)
        runs = self.each("Trying starts", "starts", self.restart, starts, self._finalists)
        return Saved(
            runs if self.sample.whole else self._finalists([self.relocated(runs[0]), *runs]), False
        )

    def alone(self) -> Run:
        """The best run on the sample, found on the calling thread."""
        return self.relocated(
            min(map(self.restart, range(self.restarts)), key=lambda run: run.merit)
        )

    def from_labels(self, labellings: Sequence[Array]) -> Saved:
        """Go on from whichever labelling of the sample is the better after one step."""
        descent, block = self.descent(), self.sample.block
        # A labelling that leaves clusters empty has lost track of them.
        start = min(
            (self.totals_of(labels, labellings[0]) for labels in labellings),
            key=lambda start: (int((start.sizes == 0).sum()), descent.begin(start).merit),
        )
        rng = np.random.default_rng([self.method.settings.seed, 6])
        return Saved([descent.run(self.method.searched(block, start, rng) or start)], False)

    def on_sample_from(self, start: Totals) -> Run:
        """One run on the sample."""
        return self.descent().run(start)

    def begun_at(self, labels: Array) -> Run:
        """One step from a labelling of the sample."""
        return self.descent().begin(self.totals_of(labels))

    def continued(self, saved: Saved) -> Saved:
        """The best run, taken on over the sample under the guard, by this search's method."""
        descent = replace(self.descent(), guard=self.guard)
        return Saved([descent.run(saved.runs[0].best.source)], False)

    def on_table(self, saved: Saved, save: Callable[[Saved], None]) -> Run:
        """Give each finalist a full pass, and take the best on to convergence."""
        if self.sample.whole:
            descent = replace(self.descent(), tol=self._tol, exact_centres=True, guard=self.guard)
            loose = self.descent().tol > descent.tol or self.method.needs_buckets
            finished = [
                descent.finish(replace(run, converged=False)) if loose else run
                for run in saved.runs
            ]
            return min(finished, key=lambda run: run.merit)
        settings = self.method.settings
        tol = self._tol
        if self.method.counts_groups and settings.tol is None:
            tol = _STEADY_POLISHING_TOL if self.method.steady else _POLISHING_TOL
        plain = Descent(self._table, self.method, tol, settings.max_iter, guard=self.guard)
        descent, begun = replace(plain, skipping=self.sample.block), saved.runs
        save(saved)
        if not saved.on_table:
            # Only the favourite is likely to get a second pass, and so to gain by skipping rows.
            favourite, *others = (run.best.source for run in saved.runs)
            begun = [descent.begin(favourite), *map(plain.begin, others)]
        run = descent.finish(
            min(begun, key=lambda run: run.merit), lambda run: save(Saved([run], True))
        )
        save(Saved([run], True))
        return run

    def repeats(self, saved: Saved) -> bool:
        """Whether the last saved step, taken again on these rows, ends where it ended then."""
        step = saved.runs[0].last
        rows = self._table if saved.on_table else SampleRows(self.sample.block)
        if step.costs.levels.shape[1] != len(self.method.basis.slots):
            return False
        again = rows.totals("Checking the checkpoint", step.costs)
        return math.isclose(again.objective, step.totals.objective, rel_tol=1e-6)

    @property
    def restarts(self) -> int:
        """How many starts are tried. By default small tables get more, since they cost little."""
        settings = self.method.settings
        if settings.n_init is not None:
            return settings.n_init
        if settings.init in FIXED_STARTS or settings.k == 1:
            return 1
        return min(max(200_000 // len(self.sample.block), 10), 40)

    @property
    def _table(self) -> Rows:
        return ViewedRows(self.rows, self.view) if self.view else self.rows

    @property
    def _tol(self) -> float:
        if (given := self.method.settings.tol) is not None:
            return given
        # Hard clusters of a small table can be taken to their fixed point for next to nothing.
        return 0.0 if self.sample.whole and not self.method.soft else DEFAULT_TOL

    def totals_of(self, labels: Array, pivot_labels: Array | None = None) -> Totals:
        """The sample's totals. Any buckets lie around the means of the second labelling, if given."""
        basis, block = self.method.basis, self.sample.block
        plain = basis.around(block.take(np.zeros(self.method.k, int)))
        if not self.method.needs_buckets:
            return Pass(plain).totals_of(block, labels)
        pivot_labels = labels if pivot_labels is None else pivot_labels
        plain = replace(
            plain, centres=Pass(plain).totals_of(block, pivot_labels).means(basis.means)
        )
        return Pass(plain, plain.centres).totals_of(block, labels)

    def restart(self, number: int) -> Run:
        """One run on the sample, from the start of this number."""
        descent = self.descent()
        # The totals of a run on the whole table become the model's, and must keep their last bits.
        if self.method.only_centres_move and not self.sample.whole:
            descent = replace(descent, rows=TrackedRows(self.sample.block))
        return descent.run(self.start(number))

    def start(self, number: int) -> Totals:
        """The first totals of the start of this number."""
        method, block, descent = self.method, self.sample.block, self.descent()
        settings = method.settings
        rng = np.random.default_rng([settings.seed, 0, number])
        totals = None
        if settings.init is not None:
            start = (
                k_means_plus_plus
                if number and settings.init in FIXED_STARTS
                else STARTS[settings.init]
            )
            if start is k_means_plus_plus and method.counts_groups:
                start = partial(k_means_plus_plus, draw=draw_steadily)
            totals = descent.totals(start(block, method.basis, method.k, rng))
        totals = method.searched(block, totals, rng)
        assert totals is not None
        return totals

    def _finalists(self, runs: list[Run]) -> list[Run]:
        # A stable sort, so that of equal runs the earliest start wins.
        ranked = sorted(runs, key=lambda run: run.merit)
        yardstick = self.method.yardstick(ranked[0].merit)
        kept = ranked[:1]
        for run in ranked[1:]:
            differs = run.merit - kept[-1].merit > SAMPLE_TOL * yardstick
            if differs and run.merit - kept[0].merit <= _CLOSE * yardstick:
                kept.append(run)
        return kept[:_FINALISTS]

    def relocated(self, run: Run, rough: bool = False) -> Run:
        """Move the least useful cluster to where it would save most, for as long as that helps.

        Starts seldom land on a small, distant group, even when it deserves a cluster.
        """
        rng = np.random.default_rng([self.method.settings.seed, 2])
        for _ in range(_RELOCATIONS if len(run.best.costs) > 1 else 0):
            cluster, row = self._best_move(run, rng)
            start = with_clusters_at(run.best.totals, np.array([cluster]), row, self.method)
            moved = self.descent(rough).run(start)
            if moved.merit >= run.merit - SAMPLE_TOL * self.method.yardstick(run.merit):
                break
            run = moved
        return run

    def _best_move(self, run: Run, rng: np.random.Generator) -> tuple[int, Block]:
        block, weights = self.sample.block, self.sample.block.row_weights()
        prices = Pass(run.best.costs).prices(block)
        lowest = prices.min(axis=1)
        odds = weights * (lowest - lowest.min())
        drawn = draw_rows(odds if odds.any() else weights, _CANDIDATES, rng)
        candidates = block.take(np.append(np.argsort(-lowest, kind="stable")[:_CANDIDATES], drawn))
        there = Pass(
            self.method.costs(single_rows(candidates, self.method, run.best.totals))
        ).prices(block)
        savings = np.einsum("r,rc->c", weights, np.maximum(lowest[:, None] - there, 0))
        return least_useful(prices, weights), candidates.take(savings.argmax(keepdims=True))


def least_useful(prices: Array, weights: Array) -> int:
    """The cluster whose rows would lose least by going to their next best."""
    lowest, second = np.partition(prices, 1, axis=1)[:, :2].T
    uses = np.bincount(prices.argmin(axis=1), weights * (second - lowest), prices.shape[1])
    return int(uses.argmin())
