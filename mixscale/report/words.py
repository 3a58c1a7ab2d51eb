"""Values as short text."""

import math
import os
import re
from typing import Any

_DIRECTION_MARKS = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")
_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
_RIGHT_TO_LEFT = re.compile(f"{_LETTER}+(?:[ _'\u200c-]+{_LETTER}+)*")


def in_reading_order(text: str) -> str:
    """The text, such that no name or level in it can reverse the figures around it.

    Direction marks are spelled out. Words in Arabic or Hebrew are fenced off by Unicode's isolates.
    """
    if text.isascii():
        return text
    text = _DIRECTION_MARKS.sub(lambda mark: printable(mark[0]), text)
    return _RIGHT_TO_LEFT.sub(lambda words: f"\u2068{words[0]}\u2069", text)


def printable(text: str) -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def brief(value: Any, spread: float | None = None) -> str:
    """A number to about three digits, or to a hundredth of `spread`; anything else as it is."""
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return printable(str(value))
    size = abs(value) if spread is None else spread
    if not size or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-5 < size < 1e15:
        return f"{value:.3g}"
    text = f"{value:,.{max(2 - math.floor(math.log10(size)), 0)}f}"
    return text.removeprefix("-") if not text.strip("-0.") else text


def duration(seconds: float) -> str:
    """'3.2 s', '4 min 10 s', '2 h 5 min'."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def short_name(name: str) -> str:
    """A report is passed on, and its readers have no use for the folders that lead to the input."""
    folder, last = os.path.split(name.rstrip("/"))
    return name if "*" in last else last or folder
