"""Synthetic columns that tell three groups apart, in every type and with awkward spellings.

Each maker takes the rows' groups and a generator. It returns the column to fit, the column to
score, and the options that it needs. New rows have other spellings, gaps and unseen levels.
"""

import datetime as dt
import unicodedata
from decimal import Decimal

import numpy as np
import pyarrow as pa

LEVEL = {"categorical": True}
START = dt.datetime(2021, 4, 3, 9)


def picked(cells, groups, rng, kind=None, strays=()):
    """Cell i belongs to group i % 3. One row in ten has a stray or a gap."""
    rounds, odd = len(cells) // 3, [*strays, None]
    return pa.array(
        [
            odd[rng.integers(len(odd))]
            if rng.random() < 0.1
            else cells[g + 3 * rng.integers(rounds)]
            for g in groups
        ],
        kind,
    )


def levels(fitted, others=(), strays=(), kind=None, scored_as=None, options=LEVEL):
    def make(groups, rng):
        new = list(others) if scored_as else [*fitted, *others]
        return (
            picked(fitted, groups, rng, kind),
            picked(new, groups, rng, scored_as or kind, strays),
            options,
        )

    return make


def numbers(write, kind=None, scored=None, scored_as=None, strays=()):
    """`write` makes a cell of a whole number from 0 to 29."""
    cells = [group * 9 + step for step in range(12) for group in range(3)]
    others = [scored(cell) for cell in cells] if scored else ()
    return levels([write(cell) for cell in cells], others, strays, kind, scored_as, {})


def nfd(text):
    return unicodedata.normalize("NFD", text)


def hours(count):
    """Around the end of summer time in the connections' zone."""
    return START + dt.timedelta(hours=count)


def day(count):
    return START.date() + dt.timedelta(days=count)


def european(count):
    return f"{(count - 8) * 251.5:,.2f} €".translate(str.maketrans(",.", ".,"))


UTC = pa.timestamp("us", "UTC")
# Vietnamese vowels in each of their tones.
VOWELS = [
    unicodedata.normalize(
        "NFC", "".join(v + t for v in some for t in "\u0300\u0301\u0303\u0309\u0323")
    )
    for some in ("aăâe", "êioô", "ơuưy")
]
MONEY = pa.decimal128(9, 2)
COLUMNS = {
    "turkish": levels(["İzmir", "ısparta", "Straße"], ["izmir", "ıSPARTA", "STRAẞE"], ["Isparta"]),
    "greek": levels(["ΟΔΟΣ", "οδος", "Ǆ𐐀"], ["οδοσ", "οδος ", "ǅ𐐨"]),
    "spaces": levels(
        ["東京\u3000", "\u2003大阪", "a b"],
        ["東京", "大阪\x85\t", "\xa0A B\r\n"],
        ["\u3000", "a\xa0b"],
    ),
    "forms": levels(
        ["Zoë é", "Việt", "서울 Å"],
        [nfd("ZOË É"), nfd("việt"), nfd("서울 å"), "Zoe\u0308 é", "Viê\u0323t", "서울 \u212b"],
        ["Zoe e"],
    ),
    "many accents": levels(
        VOWELS, [nfd(vowels.upper()) for vowels in VOWELS] + [v[:9] + nfd(v[9:]) for v in VOWELS]
    ),
    "quotes": levels(
        ['it\'s "odd"; --', "c\\d% \\u0041 `x`", "${env:HOME} $1 :v {0}"], strays=["c\\d", "_mx_0"]
    ),
    "lines": levels(["a\nb", "a\r\nb", "a\u200bb"], strays=["ab"]),
    "gap words": levels(["none", "na", "Null"], strays=["NA", "NULL", "", "nan", "NaN"]),
    "versions": levels(
        ["1.1", "1.10", "7", "v", "w", "x"], ["1.1", "1.10", "7.0"], ["007", "1.100"]
    ),
    "decimals": levels(
        [Decimal("1.50"), Decimal("20.00"), Decimal("-0.05")], strays=[Decimal(2)], kind=MONEY
    ),
    "doubles": levels(
        [1e-7, 1e21, 0.0, 0.1, 12345678.0, np.inf], [1e-7, 1e21, -0.0], [np.nan, 0.2]
    ),
    "singles": levels([0.1, 2.5e-6, 3.0], strays=[np.nan], kind=pa.float32()),
    "long codes": levels([2**60, 2**60 + 1, 5], strays=[2**60 + 2]),
    "codes as doubles": levels([10, 200, 0], [10.0, 200.0, 0.0], [1.0], scored_as=pa.float64()),
    "codes as text": levels([10, 7.5, 0], ["010", "7.50", "0.0"], ["x"], scored_as=pa.string()),
    "padded codes": levels(["00501", "7.50", "x"], [501, 7.5, 3], scored_as=pa.float64()),
    "flags": levels([True, False, False], options={}),
    "flags as text": levels(
        [True, False, False], ["TRUE", "false", "False"], scored_as=pa.string()
    ),
    "days as levels": levels([day(0), day(1), day(40)], strays=[day(2)]),
    "instants as levels": levels([hours(0), hours(5), hours(5.0001)], strays=[hours(1)], kind=UTC),
    "clock times as levels": levels([hours(0), hours(17.5), hours(5.0001)], strays=[hours(1)]),
    "ordered": levels(
        ["Klein", "Mäßig", "Groß"],
        [" KLEIN", nfd("mäßig"), "groß"],
        ["riesig"],
        options={"ordinal": ["Klein", "Mäßig", "Groß"]},
    ),
    "ordered numbers": levels([0.5, 10.0, 2.0], strays=[3.0], options={"ordinal": [0.5, 2, 10]}),
    "reals": numbers(lambda n: n * 1e-9 + 0.5, strays=[np.nan, np.inf, -np.inf]),
    "long tail": numbers(lambda n: 1.5**n, strays=[1e7, -1e6]),
    "amounts": numbers(lambda n: Decimal(n * 107) / 100, MONEY),
    "large integers": numbers(lambda n: 2**62 + n),
    "days": numbers(day),
    "instants": numbers(hours, UTC),
    "clock times": numbers(hours),
    "numbers as text": numbers(lambda n: f" {n / 4}", strays=["", "NA"]),
    "flags in text": levels(["TRUE", "false", "False"], options={"numeric": True}),
    "euros": numbers(european, strays=["NA", "(1.200,5)"]),
    "euros, loaded": numbers(european, scored=lambda n: (n - 8) * 251.5, scored_as=pa.float64()),
    "percents": numbers(lambda n: f"{n}%"),
    "dates as text": numbers(lambda n: f"{day(n):%d/%m/%Y}", strays=["NA"]),
    "dates, loaded": numbers(lambda n: f"{day(n):%d/%m/%Y}", scored=day, scored_as=pa.date32()),
    "instants as text": numbers(lambda n: f"{hours(n):%Y-%m-%dT%H:%M:%S}+02:00"),
    "kilograms": numbers(lambda n: f"{n / 2} kg", strays=["NA"]),
    "kilograms, loaded": numbers(lambda n: f"{n} kg", scored=float, scored_as=pa.float64()),
    "currency codes": numbers(lambda n: f"USD {n * 120.5:,.2f}"),
    "thousands and millions": numbers(lambda n: f"${n / 10}M" if n > 9 else f"${n * 100}k"),
    "hours past 24": numbers(lambda n: f"{3 * n}:{n:02}:30"),
    "ISO durations": numbers(lambda n: f"P{n // 8}DT{n % 8 * 3}H" if n else "PT5M"),
    "months": numbers(lambda n: f"{1 + n % 12:02}/{2010 + n // 12}"),
    "ISO months": numbers(lambda n: f"{2010 + n // 12}-{1 + n % 12:02}"),
    "quarters": numbers(lambda n: f"{2010 + n // 4}Q{1 + n % 4}"),
    "digit date": numbers(lambda n: int(f"{day(20 * n):%Y%m%d}")),
    "refusals": levels([1, 3, 5, 2, 3, 4, 1, 3, 99], options={}),
    "refusals as doubles": levels(
        [1, 3, 5, 2, 3, -9], [1.0, 3.0, -9.0], scored_as=pa.float64(), options={}
    ),
    "clock times as text": numbers(lambda n: f"{hours(n):%Y-%m-%d %H:%M}"),
}


def tables(names, rng, rows=300):
    """A table to fit, one to score whose last row is all gaps, and the options for these columns."""
    groups = rng.integers(3, size=rows)
    fitted, new, options = {}, {}, {"categorical": [], "numeric": [], "ordinal": {}}
    for name in names:
        # Each column strays from the groups on its own, so that every one decides some rows.
        own = np.where(rng.random(rows) < 0.3, rng.integers(3, size=rows), groups)
        fitted[name], new[name], wanted = COLUMNS[name](own, rng)
        for role in {"categorical", "numeric"} & set(wanted):
            options[role].append(name)
        if "ordinal" in wanted:
            options["ordinal"][name] = wanted["ordinal"]
    return pa.table(fitted), pa.table(new).take(pa.array([*range(rows), None])), options
