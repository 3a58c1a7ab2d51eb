"""The values of `mixscale edit`'s options."""

import re

from mixscale.errors import InputError

_NUMBER = r"\s*-?[0-9]{1,9}\s*"


def parse_edits(
    merges: tuple[str, ...], names: tuple[str, ...]
) -> tuple[list[list[int]], dict[int, str]]:
    """--merge 1,3 as groups of segments, and --name 1=Regulars as names by segment."""
    if not merges and not names:
        raise InputError("there is nothing to edit. Pass --merge 1,3 or --name 1=Regulars.")
    for entry in merges:
        if not re.fullmatch(rf"{_NUMBER}(,{_NUMBER})*", entry):
            raise InputError(f"--merge {entry!r} is not a list of numbers. Write --merge 1,3.")
    by_segment: dict[int, str] = {}
    for entry in names:
        if not (found := re.fullmatch(rf"({_NUMBER})=(.*)", entry, re.DOTALL)):
            raise InputError(f"--name {entry!r} is not NUMBER=NAME. Write --name 1=Regulars.")
        if by_segment.setdefault(int(found[1]), found[2]) != found[2]:
            raise InputError(f"--name gives segment {int(found[1])} two names. Keep one of them.")
    return [list(map(int, entry.split(","))) for entry in merges], by_segment
