"""Learning a guide: scores that predict an outcome from the other columns, by ridge regression."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mixscale.arrays import Array
from mixscale.kernels.block import Block, Slots
from mixscale.kernels.guide import Guide
from mixscale.methods.basis import Basis

FOLDS = 5
# The scores' variance for each column's worth of weight. More would explain a little more of the
# outcome, and much less of the columns.
_STRENGTH = 0.3
# In rows' worth of evidence that a term is zero.
_PENALTIES = np.logspace(-1, 5, 13)
# A regression keeps this many terms, those that tell most on their own.
_TERMS = 512
# An outcome of several levels gets up to this many scores, each with this share of what is predicted.
_SCORES, _LEAST_SHARE = 3, 0.1
# Predictions must beat the outcome's mean by this many standard errors.
_ERRORS = 1.64
_CHUNK_ROWS, _CHUNK_CELLS = 2048, 2**18


class Examples(NamedTuple):
    """Bent rows whose outcome is known."""

    rows: Block
    # [row, target]: the bent number, or an indicator for each level.
    targets: Array
    # The fold in which each row is held out.
    folds: Array


class Guides(NamedTuple):
    """The guide that was learned from all the examples, and one learned without each fold."""

    whole: Guide
    by_fold: tuple[Guide, ...]


def learn_guides(examples: Examples, basis: Basis) -> Guides | None:
    """The guides, with the penalty that predicts held-out rows best; None if none predicts them."""
    rows, targets, folds = examples
    # [row, penalty]: how much less a row's squared error is than that of the outcome's mean.
    gains, fits = np.empty((len(rows), len(_PENALTIES))), []
    for fold in range(FOLDS):
        held = folds == fold
        fits.append(_Ridge(rows.take(~held), targets[~held], basis.slots))
        gains[held] = fits[-1].gains(rows.take(held), targets[held])
    shares = rows.row_weights() / rows.row_weights().sum()
    best = int((shares @ gains).argmax())
    gain = shares @ gains[:, best]
    if gain <= _ERRORS * np.linalg.norm(shares * (gains[:, best] - gain)):
        return None
    weight = _STRENGTH * (basis.numeric_importance.sum() + basis.level_importance.sum())
    fits.insert(0, _Ridge(rows, targets, basis.slots))
    whole, *by_fold = (fit.guide(_PENALTIES[best], weight) for fit in fits)
    return Guides(whole, tuple(by_fold))


class _Ridge:
    """A weighted ridge regression on some rows, solved once for all penalties."""

    def __init__(self, rows: Block, targets: Array, slots: Slots) -> None:
        self._slots, self._count = slots, len(rows)
        shares = rows.row_weights() / rows.row_weights().sum()
        self._usual = shares @ targets
        errors = (targets - self._usual) * shares[:, None]
        means = squares = covariances = np.zeros(1)
        for part, terms in _terms(rows, slots):
            means = means + terms.T @ shares[part]
            squares = squares + terms.power(2).T @ shares[part]
            covariances = covariances + terms.T @ errors[part]
        variances = squares - means**2
        varied = np.flatnonzero(variances > 1e-12)
        told = (covariances[varied] ** 2).sum(axis=1) / variances[varied]
        self._kept = kept = np.sort(varied[np.argsort(-told, kind="stable")[:_TERMS]])
        gram = np.zeros((len(kept), len(kept)))
        for part, terms in _terms(rows, slots):
            scaled = (terms[:, kept].toarray() - means[kept]) * np.sqrt(shares[part, None])
            gram += scaled.T @ scaled
        self._means, self._gram = means, gram
        self._values, self._vectors = np.linalg.eigh(gram)
        self._turned = self._vectors.T @ covariances[kept]

    def gains(self, rows: Block, targets: Array) -> Array:
        """[row, penalty]: the squared error of the outcome's mean, less that of the prediction."""
        gains, errors = np.empty((len(rows), len(_PENALTIES))), targets - self._usual
        coefficients = [self._coefficients(penalty) for penalty in _PENALTIES]
        for part, terms in _terms(rows, self._slots):
            centred = terms[:, self._kept].toarray() - self._means[self._kept]
            for place, own in enumerate(coefficients):
                left = errors[part] - centred @ own
                gains[part, place] = (errors[part] ** 2 - left**2).sum(axis=1)
        return gains

    def guide(self, penalty: float, weight: float) -> Guide:
        """The predictions' leading components, as scores whose variances add up to `weight`."""
        coefficients, slots = self._coefficients(penalty), self._slots
        variances, directions = np.linalg.eigh(coefficients.T @ self._gram @ coefficients)
        leading = np.flatnonzero(variances >= _LEAST_SHARE * variances.max())[::-1][:_SCORES]
        scale = np.sqrt(weight / max(variances[leading].sum(), 1e-300))
        factors = np.zeros((len(leading), len(self._means)))
        factors[:, self._kept] = (coefficients @ directions[:, leading] * scale).T
        first = len(self._means) - len(slots)
        slopes, curves, gaps = np.split(factors[:, :first], 3, axis=1)
        # A level or a gap that no example had counts as its column's average.
        levels, shares = factors[:, first:], self._means[first:]
        levels = (levels - slots.by_slot(slots.by_column(levels * shares))) * (shares > 0)
        return Guide(slopes, curves / 2, gaps + curves / 2, levels, np.empty((0, len(leading))))

    def _coefficients(self, penalty: float) -> Array:
        """[kept term, target]"""
        return self._vectors @ (self._turned / (self._values[:, None] + penalty / self._count))


def _terms(rows: Block, slots: Slots) -> Iterator[tuple[slice, Any]]:
    """Runs of rows as sparse tables: each x, each (x² - 1) / 2, each gap's mark and each slot's."""
    from scipy import sparse

    step = min(_CHUNK_ROWS, _CHUNK_CELLS // (rows.numbers.shape[1] + rows.codes.shape[1]))
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        x, codes = rows.numbers[part].astype(np.float64), rows.codes[part]
        numeric = np.nan_to_num(np.hstack([x, (x**2 - 1) / 2, np.isnan(x)]))
        starts = np.arange(len(codes) + 1) * codes.shape[1]
        marks = sparse.csr_array((np.ones(codes.size), codes.ravel(), starts), (len(x), len(slots)))
        yield part, sparse.hstack([sparse.csr_array(numeric), marks], "csr")
