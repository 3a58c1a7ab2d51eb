"""Columns that name things and measure nothing: keys, postal codes, phone numbers, addresses.

A column is judged by its name and by a sample of its values together.
"""

import re
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mixscale.columns.cells import matching, to_numpy

# A key with up to this many different values, such as a store's, is a useful set of levels.
_FEW_KEYS = 50
# With fewer rows than this, any column can look like an identifier.
ROWS_TO_JUDGE = 20
NEARLY_UNIQUE = 0.9
WORDS_OF_FREE_TEXT = 6
FREE_TEXT = "free text"
UNIQUE = "an identifier: nearly every value is different"
_KEY = "an identifier: its name says so, and it has many different values"

_THINGS = (
    "account|acct|agent|article|booking|branch|card|case|claim|client|contract|cust|customer|device|"
    "employee|emp|household|invoice|item|member|merchant|order|passenger|patient|person|policy|"
    "product|receipt|record|ref|reference|respondent|serial|session|shop|stock|store|student|"
    "supplier|ticket|tracking|transaction|user|vendor|visitor"
)
_NUMBER = "(no|nr|num|nbr|number)"


class Hint(Enum):
    """What a column's name suggests that it holds."""

    KEY = auto()
    # An "order number" may also count a customer's orders, so its values must bear the name out.
    NUMBERED = auto()
    CODE = auto()
    POSTAL = auto()
    PHONE = auto()


# Against the name's words in lower case, with one space between them.
_HINTS = {
    Hint.POSTAL: r"(.* )?(zip|zipcode|postcode|postalcode|plz|pincode|(zip|post|postal|pin) code|postal)( \d)?",
    Hint.PHONE: rf"(.* )?((tele|cell)?phone|tel|mobile|fax|msisdn) ?{_NUMBER}?( \d)?",
    Hint.KEY: rf"(.* )?(id|uid|uuid|guid|key|sku|ssn|ean|upc|isbn|imei)( \d)?|id .*|({_THINGS})(id|key)",
    Hint.NUMBERED: rf"(.* )?({_THINGS}) ?{_NUMBER}|customer|client|user|member|patient|respondent",
    Hint.CODE: rf"(.* )?(code|({_THINGS})code)",
}
# "Lines of code", "sales by zip" and "id count" are quantities.
_COUNTED = (
    r"^(n|num|count|total|sum|avg|mean|median|unique|distinct) | (of|per|by) | (count|length|age)$"
)
_QUANTITY = (
    "amount|price|cost|value|revenue|sales|income|salary|profit|budget|balance|assets|cap|gdp|gross|"
    "spend|total|sum|mean|count|population|pop|views|streams|size|bytes|area|volume|distance|"
    "time|timestamp|ts|epoch|date|at|ms|ns|seconds|duration|usd|eur|cents"
)
# A table gives these by number where it must not give their names.
_PARTIES = (
    "agent|agency|company|employer|broker|dealer|vendor|supplier|merchant|store|branch|school"
)
_ADDRESS = r"(?i)^\s*((https?://|www\.)\S+|[^@\s]+@[^@\s]+\.\w+)\s*$"
_PHONE = r"^\+\d[\d ().-]{7,}$|^\(\d{2,4}\) ?\d[\d -]{5,}$"


class Naming(NamedTuple):
    """The finding that a column's values are names, and why it is of no use if it is not."""

    aside: str | None = None


def words_of(name: str) -> str:
    """A name's words in lower case, with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def hint_of(name: str) -> Hint | None:
    """What a name suggests. It goes by whole words, so `paid` and `valid` are no ids."""
    words = words_of(name)
    if re.search(_COUNTED, words):
        return None
    return next((hint for hint, pattern in _HINTS.items() if re.fullmatch(pattern, words)), None)


def names_a_quantity(name: str) -> bool:
    """Whether a name has a word for something that is measured."""
    return bool(re.search(rf"\b({_QUANTITY})s?\b", words_of(name)))


def names_a_party(name: str) -> bool:
    """Whether a name is only a word such as `agent`, whose numbers are then likely to be codes."""
    return bool(re.fullmatch(_PARTIES, words_of(name)))


def judge_numbers(name: str, sample: np.ndarray) -> Naming | None:
    """Whether numbers are names. Only whole ones can be, though floats may hold them."""
    hint, values = hint_of(name), sample[np.isfinite(sample)]
    if hint is None or not len(values) or (values != np.floor(values)).any():
        return None
    distinct, typical = len(np.unique(values)), np.quantile(values, 0.1)
    smallest = {Hint.PHONE: 10**6, Hint.POSTAL: 100, Hint.NUMBERED: 1000}.get(hint, -np.inf)
    unique = hint == Hint.NUMBERED and distinct == len(values) >= ROWS_TO_JUDGE
    return _named(hint, distinct, len(values)) if typical >= smallest or unique else None


def judge_text(name: str, sample: pa.Array) -> Naming | None:
    """Whether text, without its gaps, is names of a kind that is known."""
    hint, values = hint_of(name), sample.unique()
    if len(values) > min(_FEW_KEYS, len(sample) / 2) and len(sample) >= ROWS_TO_JUDGE:
        for pattern, what in ((_ADDRESS, "web or mail addresses"), (_PHONE, "phone numbers")):
            if matching(values.slice(0, 500), pattern).mean() >= NEARLY_UNIQUE:
                return Naming(f"an identifier: it holds {what}")
    if hint is None or not len(values):
        return None
    if hint == Hint.PHONE and matching(values, r"(\d\D*){7}").mean() < 0.5:
        return None
    return _named(hint, len(values), len(sample))


def useless_text(sample: pa.Array) -> str | None:
    """Why a sample of a long column of text, without its gaps, says to leave it out."""
    values = sample.unique()
    # Of very long cells, a sample has only a few.
    essays = len(values) == len(sample) >= ROWS_TO_JUDGE and values.nbytes > 2**22
    if len(values) <= 1000 and not essays:
        return None
    words = to_numpy(pc.list_value_length(pc.utf8_split_whitespace(values.slice(0, 1000))))
    if words.mean() >= WORDS_OF_FREE_TEXT:
        return FREE_TEXT
    # Keys never repeat. Even a million levels would repeat now and then in a sample of thousands.
    return UNIQUE if len(values) >= 0.999 * len(sample) else None


def too_many_keys(name: str, distinct: int) -> str | None:
    """Why a column of codes is of no use, once all its levels have been counted."""
    return _KEY if hint_of(name) in (Hint.KEY, Hint.NUMBERED) and distinct > _FEW_KEYS else None


def _named(hint: Hint, distinct: int, count: int) -> Naming:
    if hint == Hint.PHONE and distinct > 1:
        return Naming("an identifier: its name and its values say that it holds phone numbers")
    if hint in (Hint.KEY, Hint.NUMBERED) and (distinct > _FEW_KEYS or distinct == count > 2):
        return Naming(_KEY)
    return Naming()
