"""The main job: profile, encode, search, label."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

from mixscale.blocks.encoding import Encoding
from mixscale.errors import InputError, counted, listing
from mixscale.evaluate.drift import Training, bin_shares
from mixscale.evaluate.histograms import Histograms
from mixscale.kernels.block import Block
from mixscale.methods.method import Method
from mixscale.methods.registry import resolve
from mixscale.model import storage
from mixscale.model.state import ModelState
from mixscale.output.folder import write_json
from mixscale.parallel.rows import TableRows
from mixscale.pipeline.session import Session, session
from mixscale.pipeline.stages import diagnose, warm_start
from mixscale.pipeline.stages.build_model import model_of
from mixscale.pipeline.stages.fill import with_filler
from mixscale.pipeline.stages.label import Extras, Labelled, Labeller
from mixscale.pipeline.stages.prepare import prepare
from mixscale.pipeline.stages.profile import Profiled, profile_table
from mixscale.pipeline.summary import (
    column_weights,
    columns_document,
    labels_document,
    settings_document,
)
from mixscale.progress import Progress
from mixscale.report import page
from mixscale.report.findings import Findings
from mixscale.search.choosing import choose_k
from mixscale.search.descent import Run
from mixscale.search.restarts import Search
from mixscale.search.sampling import Sample, distinct_rows, draw_sample
from mixscale.settings import Settings


class Fitted(NamedTuple):
    """What a fit gives."""

    model: ModelState
    summary: dict[str, Any]
    findings: Findings


def fit(
    source: Any, settings: Settings, progress: Progress, earlier: ModelState | None = None
) -> Fitted:
    """Cluster a table, from the clusters of an `earlier` model or the one that the settings name."""
    earlier = storage.load_model(settings.start) if settings.start else earlier
    settings, ks = _with_k(settings, earlier)
    resolve(settings)
    with session("fit", source, settings, progress, models=[settings.start]) as job:
        job = job.reading_once()
        extras = Extras.of(job.table, settings)
        with job.watch.stage("profile"):
            profiled = profile_table(job.table, settings, job.runner)
            profiled.require_columns()
            encoding, method = prepare(profiled)
        job.warn(*profiled.warnings())
        encoding = with_filler(job, profiled, encoding, method.basis)
        with job.watch.stage("encode"):
            rows = job.rows(encoding)
            sample, ks = _with_enough_rows(
                job, rows, draw_sample(rows, method.basis, ks[-1], settings.seed), ks
            )
        search, summary = _with_k_chosen(
            job, Search(rows, sample, method.calibrated(sample.block)), ks
        )
        run = _searched(job, search, encoding, earlier)
        with job.watch.stage("labels"):
            model = model_of(search, encoding, run.best, keep_numbers=earlier is not None)
            histograms = Histograms.of(sample.block, encoding.slots, job.table.rows)
            labeller = Labeller.of(model, rows.source, extras, histograms, job.staging)
            labelled = job.runner.fold("Labelling", labeller, rows.partitions, Labelled.merge)
        model = replace(model, training=_training(profiled, model, method, histograms, labelled))
        summary = labels_document(labelled, extras) | _run_document(search, run, labelled) | summary
        job.warn(*summary.pop("warnings"), *_warnings(model, search, run))
        summary["notes"] = profiled.notes() + _binning_notes(encoding, method)
        summary["columns"] = columns_document(profiled, column_weights(encoding, method))
        if earlier:
            summary["moved"] = warm_start.movements(earlier, model, method.basis)
        findings = Findings(
            job.table.name,
            model,
            histograms.by_column(labelled.counts),
            method.basis,
            sample.block,
            settings.hide_rows,
        )
        if job.staging:
            with job.watch.stage("report"):
                write_json(job.staging / storage.FILE_NAME, storage.to_document(model))
                text = page.fit_page(findings, summary | {"warnings": job.warnings})
                (job.staging / page.FILE_NAME).write_bytes(text.encode(errors="replace"))
        return Fitted(model, job.finish(summary), findings)


def _with_k(settings: Settings, earlier: ModelState | None) -> tuple[Settings, range]:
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
    return replace(settings, k=k), k if isinstance(k, range) else range(k, k + 1)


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


def _with_k_chosen(job: Session, search: Search, ks: range) -> tuple[Search, dict[str, Any]]:
    if not isinstance(job.settings.k, range):
        return search, {}
    with job.watch.stage("choose k"):
        choice = choose_k(search, ks)
    if not choice.clear:
        job.warn(
            f"the table has no clear clusters: even k = {choice.k} divides it little better than chance would."
        )
    method = replace(search.method, settings=replace(search.method.settings, k=choice.k))
    return replace(search, method=method), {"choice": asdict(choice)}


def _searched(job: Session, search: Search, encoding: Encoding, earlier: ModelState | None) -> Run:
    checkpoint = None if search.sample.whole else job.checkpoint
    saved = checkpoint.load(search.method) if checkpoint else None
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


def _training(
    profiled: Profiled,
    model: ModelState,
    method: Method,
    histograms: Histograms,
    labelled: Labelled,
) -> Training:
    tables = zip(model.encoding.columns, histograms.by_column(labelled.counts), strict=True)
    shares = [
        bin_shares(counts, (profiled.gaps(column.name) or 0) / profiled.raw.rows)
        for column, counts in tables
    ]
    return Training(labelled.mean_cost, method.basis.means, histograms.edges, shares)


def _run_document(search: Search, run: Run, labelled: Labelled) -> dict[str, Any]:
    method = search.method
    return {
        "method": method.settings.method,
        "iterations": len(run.history),
        "converged": run.converged,
        "history": list(run.history),
        **method.figures(labelled.objective, run.best.costs, search.sample.block),
        "settings": settings_document(method.settings),
    }


def _warnings(model: ModelState, search: Search, run: Run) -> list[str]:
    warnings = diagnose.collapse(run.best, search.sample.block)
    warnings = warnings or diagnose.tiny_clusters(model, run.best, search.method)
    if not run.converged:
        warnings.append(
            f"the fit stopped at --max-iter {len(run.history)} before it converged. Raise that limit."
        )
    return warnings


def _binning_notes(encoding: Encoding, method: Method) -> list[str]:
    if not (binned := [column.name for column in encoding.categorical if column.bins]):
        return []
    return [
        f"{method.settings.method} works on levels, so {listing(binned, 6)} went into up to "
        f"{method.settings.bins} quantile bins each. --bins changes that number."
    ]
