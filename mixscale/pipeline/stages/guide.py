"""The stage that steers the clusters toward an outcome, and then says how much of it they explain."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mixscale.arrays import Array
from mixscale.errors import InputError, listing
from mixscale.evaluation.explained import explained, explained_by_each_column, group_means
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.methods.method import Method
from mixscale.methods.outcome_scores import FOLDS, Examples, learn_guides
from mixscale.methods.tails import bend_for, sorted_columns
from mixscale.model.state import ModelState
from mixscale.parallel.rows import TableRows
from mixscale.pipeline.fitted import Fitted
from mixscale.pipeline.session import Session
from mixscale.pipeline.stages.guide_examples import draw_examples, profile_outcome
from mixscale.pipeline.stages.search import Found
from mixscale.settings import Settings

# Shares of the outcome's variance: for the segments, and for a single column.
_NEXT_TO_NOTHING, _GIVEN_AWAY = 0.02, 0.9


def with_guide(settings: Settings) -> Settings:
    """The settings, with any guide left out of the columns and described as `--profile` is."""
    if settings.guide is None:
        return settings
    if settings.method not in ("auto", "robust"):
        raise InputError(
            f"--guide does not apply to --method {settings.method}. "
            "Leave it out, or choose --method robust."
        )
    profile = tuple(dict.fromkeys((settings.guide, *settings.profile)))
    return replace(settings, method="robust", profile=profile)


def guidance(job: Session, earlier: ModelState | None) -> "Guided | Unguided":
    """What steers this fit."""
    if job.settings.guide is not None:
        return Guided(job, job.settings.guide, continues=earlier is not None)
    if earlier and (name := earlier.options.get("guide")):
        job.warn(
            f"the model in --start was guided by {name!r}, and this fit is not, so its segments "
            "may move far. Pass --guide again to keep them."
        )
    return Unguided()


class Unguided:
    """Takes the place of `Guided` in a fit without an outcome."""

    def steer(self, method: Method, rows: TableRows) -> Method:
        return method

    def account(self, fitted: Fitted, found: Found) -> Fitted:
        return fitted


class Guided:
    """Guides one fit, in two steps that go before and after its search."""

    def __init__(self, job: Session, name: str, continues: bool) -> None:
        """`continues` tells whether the fit goes on from an earlier model."""
        self._job, self._name, self._continues = job, name, continues
        with job.watch.stage("guide"):
            self._outcome = profile_outcome(job, name)

    def steer(self, method: Method, rows: TableRows) -> Method:
        """The calibrated method with its guide, unless the columns tell nothing of the outcome."""
        job = self._job
        with job.watch.stage("guide"):
            drawn, self._targets, self._sampled = draw_examples(job, self._outcome, rows)
            assert method.bend
            folds = np.random.default_rng([job.settings.seed, 20]).permutation(len(drawn)) % FOLDS
            self._examples = Examples(method.bend(drawn), _bent(self._targets, drawn), folds)
            alone = explained_by_each_column(drawn, self._examples.targets, folds)
            guides = learn_guides(self._examples, method.basis)
        columns = rows.source.encoding.columns
        self._leaks = [columns[j].name for j in np.flatnonzero(alone >= _GIVEN_AWAY)]
        if self._leaks:
            job.warn(
                f"{self._name!r} is given away by {listing(self._leaks, 6)}: one column alone "
                f"explains {alone.max():.0%} of it. If such a column is known only once the outcome "
                "is, the segments will be of no use on new rows, so name it in --ignore."
            )
        return replace(method, guide=guides.whole, fold_guides=guides.by_fold) if guides else method

    def account(self, fitted: Fitted, found: Found) -> Fitted:
        """Add to the summary how much of the outcome the segments explain on unseen rows."""
        job, steered = self._job, found.search.method.guide is not None
        with job.watch.stage("guide"):
            label = partial(self._labels, found, np.array(fitted.model.numbers))
            by_fold = job.runner.each("Checking the guide", "folds", label, range(FOLDS))
        plain, bent = (
            self._held_out(targets, by_fold, found.search.method.k)
            for targets in (self._targets, self._examples.targets)
        )
        if not steered:
            job.warn(
                f"the other columns tell next to nothing of {self._name!r}: on rows that the guide "
                "never saw, it did no better than chance. So the segments were found without it."
            )
        elif max(plain, bent) < _NEXT_TO_NOTHING:
            job.warn(
                f"the segments explain next to nothing of {self._name!r}: {max(plain, bent):.1%} on "
                "rows that the guide never saw. Add columns that bear on it, or pass it as "
                "--profile instead."
            )
        document: dict[str, Any] = {
            "column": self._name,
            "steered": steered,
            "explained": plain,
            "explained_bent": bent,
            "rows": len(self._targets),
            "sampled": self._sampled,
            "given_away_by": self._leaks,
        }
        model = replace(fitted.model, options=fitted.model.options | {"guide": self._name})
        return fitted._replace(model=model, summary=fitted.summary | {"guide": document})

    def _labels(self, found: Found, segments: Array, fold: int) -> Array:
        """The examples' segments, in a fit whose guide knows nothing of this fold's outcomes."""
        rows, method = self._examples.rows, found.search.method
        costs = replace(found.run.best.costs, bend=None)
        if method.guide and not self._continues:
            return Pass(found.repeat(fold)).cheapest(rows)[0]
        if method.guide:
            # A fresh search could find other segments than the model's, and would lack its merges.
            search = found.begun.by(replace(method, guide=method.fold_guides[fold])).thinned()
            start = search.totals_of(Pass(costs).cheapest(search.sample.block)[0])
            costs = search.on_sample_from(start).best.costs
        return segments[Pass(costs).cheapest(rows)[0]]

    def _held_out(self, targets: Array, by_fold: list[Array], k: int) -> float:
        """The share explained when each fold's rows get their cluster's mean in the other folds."""
        weights, predicted = self._examples.rows.row_weights(), np.empty(targets.shape)
        for fold, labels in enumerate(by_fold):
            seen = self._examples.folds != fold
            means = group_means(labels[seen], targets[seen], weights[seen], k)
            predicted[~seen] = means[labels[~seen]]
        return explained(targets, predicted, weights)


def _bent(targets: Array, rows: Block) -> Array:
    """A number with its long tails drawn in, as the columns' are. Indicators stay as they are."""
    if targets.shape[1] > 1:
        return targets
    outcome = replace(rows, numbers=targets.astype(np.float32))
    return bend_for(sorted_columns(outcome))(outcome).numbers.astype(np.float64)
