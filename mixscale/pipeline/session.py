"""What every job sets up first and clears away last."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from mixscale import __version__
from mixscale.blocks.encoding import Encoding
from mixscale.columns.names import split_names
from mixscale.columns.remembered import Remembered
from mixscale.errors import InputError, NothingToDo, listing
from mixscale.output.folder import SUMMARY, Output
from mixscale.output.in_store import StoreOutput
from mixscale.output.incremental import Increment
from mixscale.output.on_disk import LocalOutput
from mixscale.output.overwrite import Intent
from mixscale.output.reruns import recipe_of, would_repeat
from mixscale.parallel.rows import BlockSource, MemoryBudget, Shelf, TableRows
from mixscale.parallel.runner import Runner
from mixscale.pipeline.compile_notice import compile_notice
from mixscale.pipeline.log_options import check_log_options, for_opening
from mixscale.pipeline.memory_plan import MemoryPlan
from mixscale.pipeline.summary import Stopwatch, versions
from mixscale.progress import Progress
from mixscale.readers.stage import Stage
from mixscale.report.hidden_cells import without_cells
from mixscale.search.checkpoint import Checkpoint
from mixscale.settings import Resources, RoleSettings, Settings
from mixscale.storage.list_files import Wanted
from mixscale.storage.places import Place
from mixscale.storage.scratch import Scratch
from mixscale.table.inputs import Inputs
from mixscale.table.open_table import open_table
from mixscale.table.table import Table

# Scratch space that is left to the labels and to other programs.
_SPARE_DISK = 0.1


class Drafts(NamedTuple):
    """Where a table's drafts are, and into how many shares they cut its columns."""

    shelf: Shelf
    shares: int


@dataclass(frozen=True)
class Session:
    """An open table, the workers, and the claim on the output folder."""

    command: str
    settings: Settings
    recipe: str
    inputs: Inputs
    table: Table
    runner: Runner
    memory: MemoryPlan
    output: Output | None
    watch: Stopwatch
    closing: ExitStack
    scratch: Scratch
    warnings: list[str] = field(default_factory=list)
    increment: Increment | None = None
    # What a stage that replaced the table adds to the summary.
    amend: Callable[[dict[str, Any]], dict[str, Any]] = dict

    @property
    def staging(self) -> Place | None:
        return self.output.staging if self.output else None

    @property
    def checkpoint(self) -> Checkpoint | None:
        """Only a run from files to a folder can be known again."""
        fingerprint = self.inputs.fingerprint()
        if self.output is None or fingerprint is None or None in self.inputs.seals:
            return None
        released_key = self.recipe + fingerprint
        key = f"{released_key} {self.inputs.seal} {__version__}"
        return Checkpoint(self.output.workspace / "checkpoint.npz", key, self.warn, released_key)

    def with_batch_cache(self) -> "Session":
        """Keep decoded batches in the memory that blocks leave free, so that the input is read once."""
        if self.runner.remote:
            return self
        room = self.memory.budget.for_blocks()
        spare = room - 4 * self.table.rows * len(self.table.fields)
        return replace(self, table=self.table.keeping(spare)) if spare > 0 else self

    def rows(
        self, encoding: Encoding, cached: bool = True, drafts: Drafts | None = None
    ) -> TableRows:
        """The table as blocks, cached within the memory limit until the session ends."""
        fields = tuple(self.table.fields[name] for name in encoding.inputs)
        shelf, shares = drafts or (self.shelf(encoding.bytes_per_row) if cached else None, 0)
        source = BlockSource(encoding, fields, shelf, shares)
        return TableRows(self.runner, self.table.partitions, source)

    def shelf(self, bytes_per_row: int) -> Shelf:
        """A cache for the whole table, which lasts until the session ends."""
        shelf = Shelf(self._room(bytes_per_row), self.runner.owner)
        self.runner.pin()
        self.closing.callback(self.runner.release, shelf.release)
        return shelf

    def warn(self, *warnings: str) -> None:
        """Tell the user now, and keep the words for the summary."""
        for warning in warnings:
            hidden = self.settings.hide_rows
            self.warnings.append(without_cells(warning, self.table.fields) if hidden else warning)
            self.runner.progress.tell("warning", warning)

    def finish(self, summary: dict[str, Any], name: str = SUMMARY) -> dict[str, Any]:
        """Complete the summary and commit the output."""
        summary = self.amend(summary)
        self.warn(*summary.pop("warnings", ()))
        for note in summary.get("notes", ()):
            self.runner.progress.tell("note", note)
        summary = {"command": self.command, **summary, "warnings": self.warnings}
        summary.setdefault("settings", self.settings.document())
        summary["input"] = self.inputs.document()
        summary |= {"recipe": self.recipe, "versions": versions(), "seconds": self.watch.seconds()}
        self.inputs.check_unchanged()
        if self.output:
            self.output.commit(
                summary, name, self.increment.staying_files if self.increment else ()
            )
        if self.command == "fit" and self.checkpoint:
            # The run has succeeded, and a checkpoint that stays can mislead no other.
            with suppress(OSError):
                self.checkpoint.clear()
        return summary

    def _room(self, bytes_per_row: int) -> MemoryBudget:
        room = self.memory.budget
        if self.runner.remote:
            return room
        folder = self.settings.scratch or tempfile.gettempdir()
        needed, free = (
            self.table.rows * bytes_per_row - room.for_blocks(),
            shutil.disk_usage(folder).free,
        )
        if needed <= free * (1 - _SPARE_DISK):
            return room
        self.warn(
            f"{folder} has {free / 1e9:.2g} GB free and the blocks need {needed / 1e9:.2g} GB, so each "
            "pass reads the input again. For speed, pass a larger --scratch or --memory-limit."
        )
        return room._replace(spill=False)


@contextmanager
def session(
    command: str,
    source: Any,
    settings: Settings,
    progress: Progress,
    known: Remembered | None = None,
    models: Sequence[str | None] = (),
    may_be_empty: bool = False,
) -> Iterator[Session]:
    """Find the input and claim the output, so that either is refused before any work; then open the input.

    `known` is how a model's table was read, and `models` are the files that the result also depends on.
    With `may_be_empty`, an input without rows is a table without partitions, and no error.
    """
    check_log_options(command, settings)
    watch = Stopwatch()
    with ExitStack() as stack:
        scratch = stack.enter_context(closing(Scratch(settings.scratch)))
        out = None if settings.out is None else Place.of(settings.out)
        inputs = Inputs.of(source, settings.reading, Wanted(settings.incremental, out))
        output = increment = None
        if out is not None:
            output = _output(out, Intent(command, settings.incremental, settings.overwrite), inputs)
            stack.enter_context(output.claimed())
            inputs = _sealed(inputs, settings)
        recipe = recipe_of(settings, models, output)
        if output and settings.incremental:
            increment = Increment.of(inputs, output, recipe, settings.force)
            inputs = increment.inputs
        elif output and settings.skip_unchanged and not settings.force:
            _stop_if_repeated(output, inputs, recipe)
        runner = stack.enter_context(_runner(settings.resources, progress))
        stack.enter_context(compile_notice(progress))
        memory = MemoryPlan(settings.memory_limit, settings.scratch, runner)
        with watch.stage("open"):
            each = partial(runner.each, "Opening", "parts")
            copied: Sequence[str] = (
                ("all",) if command == "impute" or settings.excel else settings.keep
            )
            roles, copied = for_opening(settings, copied)
            resources = replace(settings.resources, workers=runner.threads)
            stage = Stage(scratch.folder, settings.reading, resources, copied=copied)
            opening = partial(open_table, stage=stage, roles=roles, known=known, each=each)
            if may_be_empty:
                table = _rows_if_any(
                    inputs, partial(opening, by_file=settings.incremental, may_be_empty=True)
                )
            else:
                table = opening(inputs)
        memory.allow_for_batches(table, _columns_read(table, roles, known))
        job = Session(
            command,
            settings,
            recipe,
            inputs,
            table,
            runner,
            memory,
            output,
            watch,
            stack,
            scratch,
            [],
            increment,
        )
        job.warn(*(increment.warnings if increment else ()), *table.warnings)
        yield job


def _columns_read(table: Table, roles: RoleSettings, known: Remembered | None) -> int:
    """How many columns the job reads, as far as the model and the options tell before it starts."""
    if known and known.scoring and known.columns:
        return len(known.columns)
    chosen = set(split_names(roles.columns, table.fields)) or set(table.fields)
    return len(chosen.difference(split_names(roles.ignore, table.fields)))


def _sealed(inputs: Inputs, settings: Settings) -> Inputs:
    """A seal costs a request for each file in a store, so there only runs that can be skipped take them."""
    is_job = settings.incremental or settings.skip_unchanged or settings.force
    wanted = is_job or all(file.is_local for file in inputs.files)
    return inputs.sealed(settings.reading) if wanted else inputs


def _stop_if_repeated(output: Output, inputs: Inputs, recipe: str) -> None:
    if would_repeat(output, inputs, recipe):
        raise NothingToDo(output.earlier.summary or {})


def _rows_if_any(inputs: Inputs, opening: Callable[[Inputs], Table]) -> Table:
    """Open the files that have any bytes. Many exporters write a file of none on a day without rows."""
    blank = inputs.without_bytes()
    rest = inputs.only(set(inputs.files).difference(blank))
    table = Table(inputs.name, {}, ()) if inputs.named and not rest.files else opening(rest)
    if not blank:
        return table
    names = listing((file.name for file in blank), 3)
    return replace(table, warnings=(*table.warnings, f"no rows in {names}, of 0 bytes."))


def _runner(settings: Resources, progress: Progress) -> AbstractContextManager[Runner]:
    if settings.scheduler == "threads":
        return closing(Runner(settings.workers, progress))
    from mixscale.parallel.dask_cluster import on_cluster

    return on_cluster(settings.scheduler, settings.workers, progress)


def _output(place: Place, intent: Intent, inputs: Inputs) -> Output:
    output = (LocalOutput if place.is_local else StoreOutput)(place, intent)
    for file in {file.parent.path: file for file in inputs.files}.values():
        if output.holds(file):
            raise InputError(
                f"the input {file} is inside the output {place}. Choose another --out."
            )
    return output
