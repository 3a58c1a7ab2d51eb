"""The stage that finds the clusters."""

from dataclasses import replace
from typing import NamedTuple

from mixscale.blocks.encoding import Encoding
from mixscale.errors import InputError, counted
from mixscale.kernels.block import Block
from mixscale.methods.method import Method
from mixscale.model.state import ModelState
from mixscale.parallel.rows import TableRows
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages import warm_start
from mixscale.search.choosing import Choice, choose_k
from mixscale.search.descent import Run
from mixscale.search.restarts import Search
from mixscale.search.sampling import Sample, distinct_rows, draw_sample
from mixscale.settings import Settings


class Found(NamedTuple):
    """The search, its best run, and how k was chosen if it was."""

    search: Search
    run: Run
    choice: Choice | None


def with_k(settings: Settings, earlier: ModelState | None) -> Settings:
    """The settings, sure to give k or a range of it."""
    k = settings.k
    if earlier:
        if k not in (None, len(earlier.numbers)) or settings.init or settings.n_init:
            raise InputError(
                f"--start continues the model's {len(earlier.numbers)} clusters. "
                "Leave out --init, --n-init and any other --k."
            )
        k = len(earlier.numbers)
    if k is None:
        raise InputError(
            "the number of clusters is needed. Pass --k, as in --k 3, --k 2..10 or --k auto."
        )
    return replace(settings, k=k)


def find_clusters(
    job: Session, encoding: Encoding, method: Method, earlier: ModelState | None
) -> Found:
    """Encode the rows, draw the sample, choose k if it is open, and run the method to its end."""
    k = method.settings.k
    ks = k if isinstance(k, range) else range(method.k, method.k + 1)
    with job.watch.stage("encode"):
        rows = job.rows(encoding)
        sample = draw_sample(rows, method.basis, ks[-1], method.settings.seed)
        sample, ks = _with_enough_rows(job, rows, sample, ks)
    search, choice = _with_k_chosen(job, Search(rows, sample, method.calibrated(sample.block)), ks)
    return Found(search, _searched(job, search, encoding, earlier), choice)


def _with_enough_rows(
    job: Session, rows: TableRows, sample: Sample, ks: range
) -> tuple[Sample, range]:
    """The sample, sure to hold k different rows, and the values of k that the table allows."""
    first_rows = sample.block.take(slice(20 * ks[-1]))
    if any(len(block.distinct_rows()) >= ks[-1] for block in (first_rows, sample.block)):
        return sample, ks
    distinct = distinct_rows(rows, ks[-1])
    if len(distinct) < ks[0]:
        raise InputError(
            f"--k {ks[0]} is more than the {counted(len(distinct), 'distinct row')} that {job.table.name} "
            f"has in the columns used. Choose --k {len(distinct)} or less."
        )
    block = sample.block if sample.whole else Block.joined([sample.block, distinct])
    return replace(sample, block=block), range(ks[0], len(distinct) + 1)


def _with_k_chosen(job: Session, search: Search, ks: range) -> tuple[Search, Choice | None]:
    if not isinstance(job.settings.k, range):
        return search, None
    with job.watch.stage("choose k"):
        choice = choose_k(search, ks)
    if not choice.clear:
        job.warn(
            f"the table has no clear clusters: even k = {choice.k} divides it little better than chance would."
        )
    method = replace(search.method, settings=replace(search.method.settings, k=choice.k))
    return replace(search, method=method), choice


def _searched(job: Session, search: Search, encoding: Encoding, earlier: ModelState | None) -> Run:
    checkpoint = None if search.sample.whole else job.checkpoint
    saved = checkpoint.load(search.method, search.repeats) if checkpoint else None
    if saved:
        job.runner.progress.tell(
            "note", "resuming from the checkpoint of a run that was cut short."
        )
    else:
        with job.watch.stage("starts"):
            labellings = earlier and warm_start.earlier_labels(
                earlier, encoding, search.method.basis, search.sample.block
            )
            saved = search.from_labels(labellings) if labellings else search.on_sample()
    with job.watch.stage("passes"):
        return search.on_table(saved, checkpoint.save if checkpoint else lambda _: None)
