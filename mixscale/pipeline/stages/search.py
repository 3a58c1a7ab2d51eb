"""The stage that finds the clusters."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import InputError, counted
from mixscale.kernels.block import Block
from mixscale.kernels.costs import Costs
from mixscale.kernels.outliers import ORDINARY, beyond_fences
from mixscale.methods.method import Method
from mixscale.methods.tails import fences_for, sorted_columns
from mixscale.model.state import ModelState
from mixscale.parallel.rows import TableRows
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages import warm_start
from mixscale.pipeline.stages.encode import Encoded
from mixscale.search.checkpoint import Checkpoint
from mixscale.search.choose_k import KChoice, choose_k
from mixscale.search.descent import Run
from mixscale.search.guard import Guard, View
from mixscale.search.on_sample import Searched, search_sample
from mixscale.search.restarts import Search
from mixscale.search.sample import Sample, distinct_rows, draw_sample, has_distinct
from mixscale.search.stability import repeat, repeat_count
from mixscale.settings import Settings

_VERDICTS = {
    "weak": "the table has no clear clusters: its groups overlap. "
    "Rows near the borders of the {k} segments could belong to either side.",
    "none": "the table has no clear clusters. The {k} segments are a useful way to divide its rows, "
    "but not separate groups, so choose --k by how many you can act on.",
}


class Found(NamedTuple):
    """The search, its best run, and how k was chosen if it was."""

    search: Search
    run: Run
    choice: KChoice | None
    # The search as it began, with its sample bent and guarded.
    begun: Search
    # What the search finds afresh, by the repeat's number. Each is fitted once, whoever asks.
    repeat: Callable[[int], Costs]
    # Gives those that stability is measured by.
    repeats: Callable[[], list[Costs]]


def with_k(settings: Settings, earlier: ModelState | None) -> Settings:
    """The settings, sure to give k or a range of it."""
    k = settings.k
    if earlier:
        if k not in (None, earlier.k) or settings.init or settings.n_init:
            raise InputError(
                f"--start continues the model's {earlier.k} clusters. "
                "Leave out --init, --n-init and any other --k."
            )
        k = len(earlier.numbers)
    if k is None:
        raise InputError(
            "the number of clusters is needed. Pass --k, as in --k 3, --k 2..10 or --k auto."
        )
    return replace(settings, k=k)


def find_clusters(
    job: Session,
    encoded: Encoded,
    earlier: ModelState | None,
    steer: Callable[[Method, TableRows], Method] = lambda method, _: method,
) -> Found:
    """Encode the rows, draw the sample, choose k if it is open, and run the method to its end."""
    rows, method = job.rows(encoded.encoding, drafts=encoded.drafts), encoded.method
    k = method.settings.k
    ks = k if isinstance(k, range) else range(method.k, method.k + 1)
    with job.watch.stage("encode"):
        sample = draw_sample(rows, method.basis, ks[-1], method.settings.seed)
        sample, ks = _with_enough_rows(job, rows, sample, ks)
    plain = Search(rows, sample, steer(method.calibrated(sample.block), rows))
    search = _guarded(plain, ks[-1])
    search, choice = _with_k_chosen(job, search, ks)
    begun, labellings = search, []
    if earlier:
        if method.steady:
            search = search.by(search.method.shaped(_is_spherical(earlier)))
        labellings = warm_start.earlier_labels(
            earlier, rows.source.encoding, method.basis, sample.block
        )
    checkpoint = None if search.sample.whole else job.checkpoint
    final, saved = _begun(job, search, labellings, checkpoint)
    once = cache(partial(repeat, begun))
    repeats = begun.ahead(partial(_repeats, once)) if job.settings.stability else list
    with job.watch.stage("passes"):
        run = final.on_table(saved, checkpoint.save if checkpoint else lambda _: None)
    if search.view:
        costs = search.view.of_plain_rows(run.best.costs)
        run = replace(run, best=replace(run.best, costs=costs))
    return Found(replace(plain, method=final.method), run, choice, begun, once, repeats)


def _repeats(repeat: Callable[[int], Costs], search: Search) -> list[Costs]:
    return search.each("Fitting again", "fits", repeat, range(repeat_count(search)))


def _is_spherical(model: ModelState) -> bool:
    """Whether no cluster has a size or a variance of its own, which would show in its bias."""
    return model.costs.bias is None or not np.ptp(model.costs.bias)


def _guarded(search: Search, k: int) -> Search:
    """The search with the view and guard that its method needs."""
    method, block, fences = search.method, search.sample.block, None
    if not (method.counts_groups or method.settings.outliers):
        return search
    if method.settings.outliers and block.numbers.shape[1]:
        fences = fences_for(sorted_columns(block))
        # Wild rows keep their places, so that the other rows keep their random draws.
        tame = replace(
            block, weights=block.row_weights() * (beyond_fences(block, fences) == ORDINARY)
        )
        # Where the wild rows are needed to make up k different ones, none is wild.
        block, fences = (tame, fences) if has_distinct(tame, k) else (block, None)
    sample = replace(search.sample, block=View(None, method.bend)(block))
    guard = Guard(sample.block, sample.whole, method.basis.weight, method.settings.outliers)
    return replace(search, sample=sample, view=View(fences, method.bend), guard=guard)


def _with_enough_rows(
    job: Session, rows: TableRows, sample: Sample, ks: range
) -> tuple[Sample, range]:
    """The sample, sure to hold k different rows, and the values of k that the table allows."""
    if has_distinct(sample.block, ks[-1]):
        return sample, ks
    distinct = distinct_rows(rows, ks[-1])
    if len(distinct) < ks[0]:
        raise InputError(
            f"--k {ks[0]} is more than the {counted(len(distinct), 'distinct row')} that {job.table.name} "
            f"has in the columns used. Choose --k {len(distinct)} or less."
        )
    block = sample.block if sample.whole else Block.joined([sample.block, distinct])
    return replace(sample, block=block), range(ks[0], len(distinct) + 1)


def _with_k_chosen(job: Session, search: Search, ks: range) -> tuple[Search, KChoice | None]:
    if not isinstance(job.settings.k, range):
        return search, None
    with job.watch.stage("choose k"):
        choice = choose_k(search, ks)
    # Most real tables' groups overlap. Their stability tells more of that than a warning could.
    if choice.verdict == "none" or (choice.verdict == "weak" and not job.settings.stability):
        job.warn(_VERDICTS[choice.verdict].format(k=choice.k))
    return search.by(search.method.with_k(choice.k)), choice


def _begun(
    job: Session, search: Search, labellings: list[Array], checkpoint: Checkpoint | None
) -> Searched:
    """The finalists on the sample, or the run that a checkpoint holds."""
    final, saved = search.by(search.method.refined()), None
    # A checkpoint does not hold the shape that a steady search chose, so that search is repeated.
    if search.method.steady:
        with job.watch.stage("starts"):
            final, saved = search_sample(search, labellings)
    if resumed := checkpoint and checkpoint.load(final.method, final.repeats):
        job.runner.progress.tell(
            "note", "resuming from the checkpoint of a run that was cut short."
        )
        saved = resumed
    elif saved is None:
        with job.watch.stage("starts"):
            final, saved = search_sample(search, labellings)
    return Searched(final, saved)
