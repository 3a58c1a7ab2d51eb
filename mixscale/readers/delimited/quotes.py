"""Quick checks of a block of delimited text, on one bit for each of its bytes."""

from typing import NamedTuple

import numpy as np

from mixscale.arrays import Array

_ONE, _LAST = np.uint64(1), np.uint64(63)


class Quoting(NamedTuple):
    """What a block's quotes do."""

    # Whether each quote opens a cell, closes it, or is doubled within it.
    plain: bool
    # If so, whether any quoted cell has a line break.
    spans_lines: bool


def quoting_of(block: bytes, delimiter: str) -> Quoting:
    """Look at a block that begins and ends between rows."""
    letters = np.frombuffer(block, np.uint8)
    quotes = _bits(letters == ord('"'))
    breaks = _bits(letters == ord("\n")) | (_bits(letters == ord("\r")) if b"\r" in block else 0)
    edges = quotes | breaks | _bits(letters == ord(delimiter))
    edges[len(block) // 64] |= _ONE << np.uint64(len(block) % 64)
    after_edge = edges << _ONE | np.append(_ONE, edges[:-1] >> _LAST)
    before_edge = edges >> _ONE | np.append(edges[1:] << _LAST, np.uint64(0))
    inside = _running_parity(quotes)
    misplaced = quotes & (inside & ~after_edge | ~inside & ~before_edge)
    return Quoting(not (misplaced.any() or inside[-1] >> _LAST), bool((breaks & inside).any()))


def _bits(marks: Array) -> Array:
    """The marks, 64 to a word, with room for at least one more."""
    words = np.zeros(len(marks) // 64 + 1, "<u8")
    packed = np.packbits(marks, bitorder="little")
    words.view(np.uint8)[: len(packed)] = packed
    return words


def _running_parity(bits: Array) -> Array:
    """For each bit, whether an odd number are set up to and including it."""
    parity = bits.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        parity ^= parity << np.uint64(shift)
    carried = np.bitwise_xor.accumulate(parity >> _LAST)
    parity[1:] ^= -carried[:-1]
    return parity
