"""One run of a method: alternate its costs and the pass until nothing changes."""

import hashlib
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mixscale import cancellation
from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.passes import Pass
from mixscale.kernels.totals import Totals
from mixscale.methods.method import Method, OnRise
from mixscale.parallel.rows import Rows, TableRows
from mixscale.search.frontier import Anchor, totals_within
from mixscale.search.guard import Guard

# Minkowski centres are refined until they move by less than this many standard deviations.
_SETTLED = 1e-5
_REFINEMENTS = 12
# The last two steps together may change the objective by this many times the tolerance.
_SETTLING = 10
# Outliers' limits follow the costs for this many steps. Then they stay, or rows near them would
# go in and out for ever.
_LIMITING_STEPS = 8


@dataclass(frozen=True)
class Step:
    """Costs, the totals that they were made from, and the totals that they gave."""

    source: Totals
    costs: Costs
    totals: Totals
    anchor: Anchor | None = None

    @property
    def merit(self) -> float:
        """What the method minimises: the rows' terms and its own penalty."""
        return self.totals.objective + self.costs.penalty


@dataclass(frozen=True)
class Run:
    """How far a run has come."""

    last: Step
    # The step to report. It is the last, unless the method can step uphill.
    best: Step
    history: tuple[float, ...]
    states: frozenset[bytes]
    converged: bool = False

    @property
    def merit(self) -> float:
        return self.best.merit


@dataclass(frozen=True)
class Descent:
    """A method at work on some rows."""

    rows: Rows
    method: Method
    tol: float
    max_iter: int
    # Whether to find Minkowski centres fully in each step. Otherwise each pass brings them closer.
    exact_centres: bool = False
    # With a sample of the rows, passes skip those that cannot change cluster, if it shows that to pay.
    skipping: Block | None = None
    # With a guard, outliers are left out, and a run ends rather than let a cluster become tiny.
    guard: Guard | None = None

    def run(self, start: Totals) -> Run:
        """Step from the start to convergence."""
        return self.finish(self.begin(start))

    def begin(self, start: Totals) -> Run:
        """The first step."""
        step = self._step(start, 1, None)
        return Run(step, step, (step.merit,), frozenset([state_of(step)]))

    def finish(self, run: Run, before_step: Callable[[Run], None] = lambda _: None) -> Run:
        """The remaining steps."""
        while not run.converged and len(run.history) < self.max_iter:
            before_step(run)
            run = self.advance(run)
        return run

    def advance(self, run: Run) -> Run:
        """One more step."""
        step, on_rise = (
            self._step(run.last.totals, len(run.history) + 1, run.last),
            self.method.on_rise,
        )
        rose = step.merit > run.best.merit
        if (rose and on_rise == OnRise.STOP) or self._shrinks(run.last, step):
            return replace(run, converged=True)
        state = state_of(step)
        small = abs(run.last.merit - step.merit) < self.tol * self.method.yardstick(step.merit)
        if self.guard and len(run.history) > 1:
            # Guarded steps can go uphill, and a change that only passes through zero is no end.
            small &= abs(
                run.history[-2] - step.merit
            ) < _SETTLING * self.tol * self.method.yardstick(step.merit)
        best = run.best if rose and on_rise == OnRise.REMEMBER_BEST else step
        history = (*run.history, step.merit)
        return Run(step, best, history, run.states | {state}, small or state in run.states)

    def totals(self, costs: Costs, title: str = "") -> Totals:
        """One pass, with all that the method needs."""
        if self.method.hard_steps:
            costs = replace(costs, posterior=False)
        if not self.method.needs_buckets:
            return self.rows.totals(title, costs)
        totals = self.rows.totals(title, costs, costs.centres)
        for _ in range(_REFINEMENTS if self.exact_centres else 0):
            assert totals.buckets
            pivots = totals.buckets.centres(self.method.basis.p, totals.buckets.pivots)[0]
            if np.abs(pivots - totals.buckets.pivots).max() < _SETTLED:
                break
            totals = self.rows.totals(title, costs, pivots)
        return totals

    def _step(self, source: Totals, number: int, last: Step | None) -> Step:
        cancellation.check()
        source = self._revived(source)
        costs = self.method.costs(source)
        if self.guard and last and number > _LIMITING_STEPS:
            costs = replace(costs, outliers=last.costs.outliers)
        elif self.guard:
            costs = self.guard.limited(costs)
        title = f"Pass {number}"
        if anchor := self._anchor(source, costs, last):
            assert isinstance(self.rows, TableRows)
            return Step(source, costs, totals_within(self.rows, title, anchor, costs), anchor)
        return Step(source, costs, self.totals(costs, title))

    def _anchor(self, source: Totals, costs: Costs, last: Step | None) -> Anchor | None:
        """The anchor by which a pass skips rows, or None if it should price them all."""
        skips = self.method.only_centres_move and isinstance(self.rows, TableRows)
        if self.skipping is None or not skips:
            return None
        if last and last.anchor and last.anchor.holds(costs, last.costs):
            return last.anchor
        anchor = Anchor.around(costs, source, last.costs if last else None)
        return anchor if anchor.decides_most(self.skipping, costs) else None

    def _shrinks(self, before: Step, after: Step) -> bool:
        guard = self.guard
        return guard is not None and not guard.holds(after.costs) and guard.holds(before.costs)

    def _revived(self, totals: Totals) -> Totals:
        """Restart each empty cluster at one of the costliest rows."""
        alive = totals.sizes > 1e-12 * totals.sizes.sum()
        if alive.all():
            return totals
        empty = np.flatnonzero(~alive)
        current = Pass(self.method.costs(totals.take(np.flatnonzero(alive))))
        rows = self.rows.fold(
            "Restarting empty clusters",
            partial(_costliest, current, len(empty)),
            partial(_costlier, current, len(empty)),
        )
        return with_clusters_at(totals, empty[: len(rows)], rows, self.method)


def single_rows(rows: Block, method: Method, like: Totals) -> Totals:
    """Totals in which each row is a cluster."""
    costs = method.basis.around(rows)
    if like.buckets:
        return Pass(replace(costs, p=like.buckets.p), costs.centres).totals_of(
            rows, np.arange(len(rows))
        )
    return Pass(costs).totals_of(rows, np.arange(len(rows)))


def with_clusters_at(totals: Totals, clusters: Array, rows: Block, method: Method) -> Totals:
    """The totals, with each of these clusters replaced by one of the rows."""
    chosen = np.arange(len(totals.sizes))
    chosen[clusters] = len(chosen) + np.arange(len(rows))
    return totals.beside(single_rows(rows, method, totals)).take(chosen)


def _costliest(current: Pass, most: int, blocks: Iterable[Block]) -> Block:
    found: list[Block] = []
    for block in blocks:
        rows = Block.joined([*found, block])
        costs = np.where(rows.row_weights() > 0, current.assign(rows).terms, -np.inf)
        # One row of each cost, so that no two restarts are at copies of a row.
        rows = rows.take(np.unique(-costs, return_index=True)[1][:most])
        found = [rows.take(rows.row_weights() > 0)]
    return found[0]


def _costlier(current: Pass, most: int, first: Block, second: Block) -> Block:
    return _costliest(current, most, [first, second])


def state_of(step: Step) -> bytes:
    """A digest that repeats when the clusters' rows do."""
    totals = step.totals
    # There can be a million counts of levels, and a checksum of them is five times as quick.
    parts = [
        totals.sizes,
        totals.sums,
        np.array(zlib.crc32(np.ascontiguousarray(totals.levels).data)),
    ]
    if totals.buckets:
        parts.append(np.round(step.costs.centres / _SETTLED) + 0.0)
    return hashlib.blake2b(b"".join(part.tobytes() for part in parts), digest_size=16).digest()
