"""From the search's best step to a model: numbering the clusters, and naming their centres."""

import operator
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.model.edit import regrouped
from mixscale.model.lineage import Lineage
from mixscale.model.state import ModelState
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.search import Found
from mixscale.search.descent import Step
from mixscale.search.restarts import Search
from mixscale.settings import Settings


def build_model(job: Session, found: Found, earlier: ModelState | None) -> ModelState:
    """The model, with its clusters numbered largest first.

    One that continues an `earlier` model has its numbers, its merges and the names that the user gave.
    """
    with job.watch.stage("labels"):
        model = _model_of(found.search, found.run.best, job.settings, earlier is not None)
    model = replace(model, roll_up=job.table.recipe)
    if earlier is None:
        return model
    # A warm start puts the components in the order of their segments.
    model = regrouped(model, sorted(earlier.numbers))
    return replace(model, given_names=earlier.given_names, lineage=earlier.lineage)


def _model_of(search: Search, step: Step, given: Settings, keep_numbers: bool) -> ModelState:
    encoding = search.rows.source.encoding
    method, costs = search.method, step.costs
    members, counted = step.source, step.totals
    if costs.soft or costs.outliers:
        # A soft cluster is shown by the commonest levels of the rows that are labelled with it.
        hard = replace(costs, posterior=False, fuzziness=None, outliers=None)
        members = counted = search.rows.totals("Counting", hard)
    if encoding.row_weight is None:
        sizes = counted.sizes.astype(np.int64)
    else:
        sizes = search.rows.fold(
            "Counting", partial(_count_rows, Pass(costs), len(costs)), operator.add
        )
    modes = method.basis.modes(members) - encoding.slots.starts
    # Equal sizes are ordered by centre, so that numbers do not depend on which start won.
    by_size = np.lexsort([*np.round(costs.centres, 4).T[::-1], *modes.T[::-1], -sizes])
    order = np.arange(len(costs)) if keep_numbers else by_size
    reach = np.sqrt(np.maximum(step.source.squares, 0) / np.maximum(step.source.observed, 1e-300))
    reach *= costs.bend.widths if costs.bend else 1
    centres = [
        {
            c.name: c.shown(costs.plain_centres[cluster, j], reach[cluster, j])
            for j, c in enumerate(encoding.numeric)
        }
        | {
            c.name: c.levels[mode]
            for c, mode in zip(encoding.categorical, modes[cluster], strict=True)
        }
        for cluster in order
    ]
    settings = given.with_method(method.settings).document()
    options = {
        name: settings[name]
        for name in (*method.options, "fuzziness", "clip", "missing", "draw", "na", "row_weight")
    }
    numbers = tuple(np.argsort(order).tolist())
    unweighted = replace(encoding, row_weight=None)
    return ModelState(
        method.settings.method,
        options,
        unweighted,
        costs,
        numbers,
        tuple(sizes.tolist()),
        centres,
        Lineage.starting_at(costs, numbers),
    )


def _count_rows(prepared: Pass, k: int, blocks: Iterable[Block]) -> Array:
    return np.sum(
        [np.bincount(prepared.assign(block).labels, minlength=k) for block in blocks], axis=0
    )
