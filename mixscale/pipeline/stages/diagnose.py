"""Warnings about clusters that are probably not what the user wanted."""

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.errors import counted
from mixscale.kernels.block import Block
from mixscale.kernels.passes import Pass
from mixscale.methods.method import Method
from mixscale.model.state import ModelState
from mixscale.pipeline.stages.search import Found
from mixscale.search.descent import Step

_TINY_SHARE = 0.005
_MOST_TINY_WARNINGS = 10
# Two clusters whose memberships differ by less than this share are one cluster.
_MERGED = 0.02


def doubts_about(model: ModelState, found: Found) -> list[str]:
    """Every warning about a finished fit."""
    search, run, _ = found
    warnings = _collapse(run.best, search.sample.block)
    warnings = warnings or _tiny_clusters(model, run.best, search.method)
    if not run.converged:
        warnings.append(
            f"the fit stopped at --max-iter {len(run.history)} before it converged. Raise that limit."
        )
    return warnings


def _tiny_clusters(model: ModelState, step: Step, method: Method) -> list[str]:
    """A warning for each cluster under 0.5% of the rows, with the column that sets it apart."""
    rows = sum(model.sizes)
    tiny = [number for number, size in enumerate(model.sizes) if size < _TINY_SHARE * rows]
    warnings = []
    for number in tiny[:_MOST_TINY_WARNINGS]:
        if not (size := model.sizes[number]):
            warnings.append(
                f"cluster {number} has no rows. The table supports fewer clusters: lower --k."
            )
            continue
        name = _most_distinctive(model.encoding, step, method, model.numbers.index(number))
        centre = model.centres[number][name]
        warnings.append(
            f"cluster {number} has only {counted(size, 'row')} ({size / rows:.2%}), set apart by column "
            f"{name!r} (centre {f'{centre:,.6g}' if isinstance(centre, float) else repr(centre)}). "
            "If those rows are no group of their own, try --clip 0.01, or --weight or --ignore on that column."
        )
    if (more := len(tiny) - _MOST_TINY_WARNINGS) > 0:
        warnings.append(f"{counted(more, 'more cluster')} with under 0.5% of the rows.")
    return warnings


def _collapse(step: Step, sample: Block) -> list[str]:
    """A warning if fuzzy centres have run together."""
    fuzziness, k = step.costs.fuzziness, len(step.costs)
    if fuzziness is None or k == 1:
        return []
    rows = sample.take(slice(None, None, len(sample) // 2000 + 1))
    shares = Pass(step.costs).assign(rows, memberships=True).memberships
    assert shares is not None
    sizes = shares.sum(axis=0)
    merged = sum(
        bool(
            (
                np.abs(shares[:, :c] - shares[:, [c]]).sum(axis=0)
                < _MERGED * (sizes[:c] + sizes[c])
            ).any()
        )
        for c in range(1, k)
    )
    if not merged:
        return []
    return [
        f"the fuzzy clusters collapsed: at fuzziness {fuzziness:g} the {k} centres merged into "
        f"{k - merged}. Try --fuzziness {1 + (fuzziness - 1) / (5 if fuzziness >= 1.5 else 2):.4g}."
    ]


def _most_distinctive(encoding: Encoding, step: Step, method: Method, cluster: int) -> str:
    basis = method.basis
    numeric = (
        basis.rates * np.abs(step.totals.means(basis.means)[cluster] - basis.means)
    ) ** basis.start_power
    apart = basis.slots.by_column(
        np.abs(basis.level_frequencies(step.totals)[cluster] - basis.frequencies)
    )
    return encoding.columns[int(np.argmax(np.append(numeric, basis.mismatch * apart / 2)))].name
