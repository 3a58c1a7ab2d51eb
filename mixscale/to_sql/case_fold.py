"""Letter case, space and Unicode form, folded away in SQL just as `level_keys` folds them.

Each database has its own idea of LOWER and TRIM, which also depends on its locale. So the query
uses neither idea: it names every character that could be part of a spelling of one of the levels.
"""

import sys
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import pyarrow.compute as pc

from mixscale.columns.level_names import strings
from mixscale.to_sql.dialect import Dialect
from mixscale.to_sql.steps import Steps

# Beyond this character, Unicode has neither letter case, nor space, nor other forms.
_LAST = min(0x2FFFF, sys.maxunicode)
_HANGUL = range(0xAC00, 0xD7A4)
# Parsers run out of stack on calls that are nested much deeper than this.
_DEEPEST = 20


def without_space(text: str, dialect: Dialect) -> str:
    """Text without the surrounding characters that `predict` takes for space."""
    return dialect.trimmed(text, _spaces())


def folded(text: str, keys: Sequence[str], steps: Steps) -> str:
    """SQL that turns any spelling of one of these keys into one of that key's `forms`."""
    dialect, alphabet = steps.dialect, set("".join(keys))
    capitals = {
        capital: small
        for capital, small in _small_letters().items()
        if set(_nfd(small)) <= alphabet
    }
    if capitals:
        text = dialect.translated(text, "".join(capitals), "".join(capitals.values()))
    if all(key.isascii() for key in keys):
        return text
    return dialect.composed(text) or _decomposed_if_mixed(text, keys, steps)


def forms(key: str, dialect: Dialect) -> list[str]:
    """What `folded` can make of a key's spellings."""
    composed = unicodedata.normalize("NFC", key)
    return [composed] if dialect.composed("") else [composed, key]


def _decomposed_if_mixed(text: str, keys: Sequence[str], steps: Steps) -> str:
    """Without the database's help, a cell is looked up as it is if it has no loose accent, and
    otherwise with all its letters taken apart. Hangul has too many syllables to take apart."""
    replacements = dict(_other_forms(keys))
    if not replacements:
        return text
    dialect, cell = steps.dialect, steps.let(text)
    loose = {mark for parts in replacements.values() for mark in parts[1:]}
    loose |= {old for old in replacements if unicodedata.normalize("NFC", old[0]) != old[0]}
    bare = dialect.translated(cell, "".join(sorted(set("".join(loose)))), "")
    # NULL for a cell without a loose accent, which makes the replacements cost nothing.
    apart = f"CASE WHEN {bare} <> {cell} THEN {cell} END"
    for count, (old, new) in enumerate(replacements.items(), 1):
        apart = f"REPLACE({apart}, {dialect.string(old)}, {dialect.string(new)})"
        apart = apart if count % _DEEPEST else steps.let(apart)
    return f"COALESCE({apart}, {cell})"


def _other_forms(keys: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each character that stands for several in the keys, and each pair of accents out of order."""
    alphabet, letters = set("".join(keys)), {letter for key in keys for letter in _letters(key)}
    every = "\n".join(keys)
    for character, parts in _decompositions().items():
        if set(parts) <= alphabet and (
            parts in every or any(set(parts) <= set(letter) for letter in letters)
        ):
            yield character, parts
    for letter in sorted(letters):
        if len(letter) == 3 and _nfd(swapped := letter[2] + letter[1]) == letter[1:] != swapped:
            yield swapped, letter[1:]


def _letters(key: str) -> Iterator[str]:
    """Each letter with its accents."""
    starts = [at for at, c in enumerate(key) if not at or not unicodedata.combining(c)]
    return (key[start:end] for start, end in zip(starts, [*starts[1:], None], strict=False))


def _nfd(text: str) -> str:
    return unicodedata.normalize("NFD", text)


@cache
def _characters() -> str:
    codes = np.r_[1:0xD800, 0xE000 : _LAST + 1]
    return codes.astype("<u4").tobytes().decode("utf-32-le")


@cache
def _spaces() -> str:
    candidates = [c for c in _characters() if c.isspace()]
    left = pc.utf8_trim_whitespace(strings(candidates)).to_pylist()
    return "".join(c for c, rest in zip(candidates, left, strict=True) if not rest)


@cache
def _small_letters() -> dict[str, str]:
    """By Arrow's rule, which changes each character on its own. Python's differs for İ and Σ."""
    small = pc.utf8_lower(strings([_characters()]))[0].as_py()
    return {old: new for old, new in zip(_characters(), small, strict=True) if old != new}


@cache
def _decompositions() -> dict[str, str]:
    small = (c for c in _characters() if c not in _small_letters() and ord(c) not in _HANGUL)
    return {c: parts for c in small if (parts := _nfd(c)) != c}
