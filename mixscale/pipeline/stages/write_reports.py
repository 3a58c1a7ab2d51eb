"""The stage that writes a fit's files: the model, profiles.json, the page and, if asked, the workbook."""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from mixscale.columns.write_back import as_stored
from mixscale.explain.explanation import PROFILES_FILE, Explanation
from mixscale.model import storage
from mixscale.model.state import ModelState
from mixscale.output.labels import spread_out
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.report import page, workbook
from mixscale.report.hidden_cells import summary_without_cells
from mixscale.storage.places import Place


def write_fit(job: Session, fitted: Fitted) -> Fitted:
    """Write the model and the reports, if there is an output folder, and commit it."""
    if job.settings.hide_rows:
        fitted = fitted._replace(summary=summary_without_cells(fitted.summary))
    if job.staging:
        with job.watch.stage("report"):
            storage.write_model(job.staging, fitted.model)
            if fitted.explanation:
                write_reports(job, fitted.model, fitted.summary, fitted.explanation)
    return fitted._replace(summary=job.finish(fitted.summary))


def write_reports(
    job: Session, model: ModelState, summary: dict[str, Any], explanation: Explanation
) -> None:
    """Write them into the output's staging folder."""
    assert job.staging
    _write_profiles(job.staging, explanation)
    run = job.amend({"command": job.command, **summary})
    if job.settings.excel:
        _write_workbook(job, model, run, explanation)
    run |= {"warnings": job.warnings}
    text = page.fit_page(job.table.name, run, explanation, job.settings.hide_rows)
    (job.staging / page.FILE_NAME).write_bytes(text.encode(errors="replace"))


def _write_profiles(folder: Place, explanation: Explanation) -> None:
    """`Explanation.entries`, one to a line. There can be millions, so what several share is encoded once."""
    encode, before = json.JSONEncoder(allow_nan=False).encode, "[\n"
    with (folder / PROFILES_FILE).create() as file:
        for column in explanation.figures:
            name, lines = encode(column.subject.name), []
            for statistic, level, values in column.profile():
                shared = f'"column": {name}, "statistic": "{statistic}", "level": {encode(level)}'
                clusters, spelled = (
                    [*range(len(values) - 1), "null"],
                    encode(values)[1:-1].split(", "),
                )
                lines += [
                    f'{{"cluster": {cluster}, {shared}, "value": {value}}}'
                    for cluster, value in zip(clusters, spelled, strict=True)
                ]
            file.write((before + ",\n".join(lines)).encode())
            before = ",\n"
        file.write(b"\n]\n")


def _write_workbook(
    job: Session, model: ModelState, summary: dict[str, Any], explanation: Explanation
) -> None:
    assert job.staging
    table, rows = job.table, None
    if table.rows > workbook.MOST_ROWS:
        job.warn(
            f"{workbook.FILE_NAME} has no sheet of rows, because a sheet holds "
            f"{workbook.MOST_ROWS:,} and there are {table.rows:,}. They are in labels/."
        )
    elif not job.settings.hide_rows:
        rows = _labelled_rows(job, model)
    book = workbook.write(table.name, summary, explanation, rows, job.settings.scratch)
    job.warn(*book.warnings)
    (job.staging / workbook.FILE_NAME).write_bytes(book.content)


def _labelled_rows(job: Session, model: ModelState) -> Iterator[workbook.SheetRows]:
    scorer, copies = model.scorer(), {name: job.table.copied(name) for name in job.table.fields}
    fields = [*(job.table.fields[name] for name in model.encoding.inputs), *copies.values()]
    names = [column.name for column in model.encoding.columns]
    with job.runner.progress.of("Workbook", job.table.rows) as advance:
        for partition in job.table.partitions:
            for batch, block in model.encoding.read(partition, fields):
                labels, _, _, odd = scorer.assign(block)
                odd = None if odd is None else spread_out(block, odd, -1).tolist()
                yield workbook.SheetRows(
                    pa.table(
                        {name: as_stored(batch.column(f.name), f) for name, f in copies.items()}
                    ),
                    spread_out(block, labels, -1).tolist(),
                    None if odd is None else [None if j < 0 else names[j] for j in odd],
                )
                advance(batch.num_rows)
