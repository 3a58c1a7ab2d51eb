"""Warnings about clusters that are probably not what the user wanted."""

import numpy as np

from mixscale.blocks.encoding import Encoding
from mixscale.errors import counted, listing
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
_DOMINANT = 0.9
_MOST_NOTES = 3


def doubts_about(model: ModelState, found: Found) -> list[str]:
    """Every warning about a finished fit."""
    search, run = found.search, found.run
    warnings = _collapse(run.best, search.sample.block)
    warnings = warnings or _tiny_clusters(model, run.best, search.method)
    warnings += _dominant_column(model, run.best, search.method)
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
            + _remedy(method, "try --clip 0.01, or --weight or --ignore on that column")
        )
    if (more := len(tiny) - _MOST_TINY_WARNINGS) > 0:
        warnings.append(f"{counted(more, 'more cluster')} with under 0.5% of the rows.")
    return warnings


def _remedy(method: Method, otherwise: str) -> str:
    if method.counts_groups:
        return "The table leaves no other choice at this --k: lower it."
    return f"If that is not what you want, `mixscale segment` guards against it; or {otherwise}."


def _dominant_column(model: ModelState, step: Step, method: Method) -> list[str]:
    """A warning if one column of several accounts for nearly all that sets the clusters apart."""
    basis, totals = method.basis, step.totals
    if method.counts_groups or basis.columns < 3 or len(model.sizes) < 2:
        return []
    shares = totals.sizes / totals.sizes.sum()
    # Of each column's variation, the share that lies between the clusters.
    numeric = shares @ (totals.means(basis.means) - basis.means) ** 2 / basis.variances
    between = basis.slots.by_column(
        shares @ (basis.level_frequencies(totals) - basis.frequencies) ** 2
    )
    explained = np.append(
        numeric, between / (1 - basis.slots.by_column(basis.frequencies**2) + 1e-12)
    )
    if explained.max() <= _DOMINANT * explained.sum():
        return []
    name = model.encoding.columns[int(explained.argmax())].name
    return [
        f"column {name!r} all but decides the clusters alone. "
        + _remedy(method, "use --weight or --ignore on that column")
    ]


def shared_weights(encoding: Encoding, method: Method) -> tuple[dict[str, list[str]], list[str]]:
    """By column, the others that it shares its weight with; and notes that say so."""
    if method.redundancy is None:
        return {}, []
    names, slots = [column.name for column in encoding.columns], encoding.slots
    groups = [sorted({j, *others}) for j, others in enumerate(method.redundancy.companions)]
    notes = [
        f"{listing([names[j] for j in group])} say the same thing, and share one column's weight."
        for group in dict.fromkeys(tuple(group) for group in groups if len(group) > 1)
        if not any(set(group) < set(groups[j]) for j in group)
        and set(group).isdisjoint(method.basis.unshared)
    ]
    for twins in method.redundancy.twin_levels:
        columns = slots.columns[list(twins)].tolist()
        cells = [
            f"{encoding.categorical[j].name} = {encoding.categorical[j].levels[slot - slots.starts[j]]}"
            for j, slot in zip(columns, twins, strict=True)
        ]
        notes.append(f"{listing(cells)} mark the same rows, and count once between them.")
        for j in columns:
            own = len(encoding.numeric) + j
            groups[own] = sorted({*groups[own], *(len(encoding.numeric) + i for i in columns)})
    sharing = {
        names[j]: [names[i] for i in group if i != j] for j, group in enumerate(groups) if group[1:]
    }
    if (more := len(notes) - _MOST_NOTES) > 1:
        notes[_MOST_NOTES:] = [
            f"{more:,} more sets of columns share a weight; run.json lists them."
        ]
    return sharing, notes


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
