"""Synthetic tables whose groups, or lack of them, are known."""

from typing import Any

import numpy as np

Columns = dict[str, Any]


def planted_groups(seed: int) -> tuple[Columns, Any]:
    """Two to six groups of unequal size, at least 5 deviations apart, and a column of noise."""
    rng = np.random.default_rng([1, seed])
    k, rows, numeric = rng.integers(2, 7), rng.choice([300, 1000, 3000]), rng.integers(2, 7)
    spread = 3.0
    while _closest(centres := rng.normal(0, spread, (k, numeric))) < 5:
        spread *= 1.02
    groups = rng.choice(k, rows, p=rng.dirichlet([8] * k))
    columns: Columns = {f"x{j}": centres[groups, j] + rng.normal(size=rows) for j in range(numeric)}
    for j in range(rng.integers(4)):
        levels = np.where(rng.random(rows) < 0.8, groups, rng.integers(k, size=rows))
        columns[f"c{j}"] = np.array(list("abcdef"))[levels]
    noise = rng.choice(list("pqr"), rows) if seed % 2 else rng.normal(size=rows)
    return columns | {"noise": noise}, groups


def one_blob(seed: int) -> Columns:
    """One group of correlated columns: normal, skewed or rounded to ratings, by turns."""
    rng = np.random.default_rng([2, seed])
    rows, columns, shared = (
        rng.choice([200, 1000, 3000]),
        rng.integers(2, 12),
        rng.uniform(0.2, 0.85),
    )
    values = shared**0.5 * rng.normal(size=(rows, 1))
    values = values + (1 - shared) ** 0.5 * rng.normal(size=(rows, columns))
    if seed % 3 == 1:
        values = np.exp(values * rng.uniform(0.5, 1.5))
    if seed % 3 == 2:
        values = np.clip(np.round(1.2 * values + 3.3), 1, 5)
    return {f"x{j}": column for j, column in enumerate(values.T)}


def spoiled(frame: Any, numeric: list[str], seed: int) -> dict[str, Any]:
    """A pandas frame with each of three nuisances. The wild cells are in rows 3 and 11."""
    rng, wild = np.random.default_rng([3, seed]), frame.copy()
    for row, name in zip((3, 11), numeric * 2, strict=False):
        wild[name] = wild[name].astype(float)
        wild.loc[row, name] = 1000 * frame[name].abs().max()
    flags = {f"flag_{letter}": (rng.random(len(frame)) < 0.015).astype(int) for letter in "abcd"}
    copies = {f"copy_{letter}": frame[numeric[0]] for letter in "abcdef"}
    return {
        "wild cells": wild,
        "rare flags": frame.assign(**flags),
        "copies": frame.assign(**copies),
    }


def _closest(centres: Any) -> float:
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    return float(distances[np.triu_indices(len(centres), 1)].min())
