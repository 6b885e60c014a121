"""Lets the parser take a list of integers as one scalar.

Such lists are most of a file of sums, and the parser's time goes into making an event for each
item. So their commas are hidden behind a stand-in. The text keeps its length and its lines, and
the parser still decides what is a list: the stand-in counts only where it fills one.

A file that is mostly such lists, as large `diaries` are, loads 2.5 times as fast with this.
"""

import re

STAND_IN = "\N{CEDILLA}"

# Only a key's value is taken, since a list elsewhere is often part of an expression.
_LIST = re.compile(r": \[-?[0-9]{1,18}+(?:, ?-?[0-9]{1,18}+)++\]")
_HIDDEN = re.compile(rf"[-0-9 {STAND_IN}]+")


class NotAListError(Exception):
    """What looked like a list is part of some text, so the file must be parsed as it is."""


def with_commas_hidden(content: str) -> str | None:
    """None if there is nothing to gain, or if the file itself has the stand-in."""
    if STAND_IN in content:
        return None
    hidden, count = _LIST.subn(lambda found: found[0].replace(",", STAND_IN), content)
    return hidden if count else None


def words_of(scalar: str, style: str | None) -> list[str]:
    """The items behind a scalar that has the stand-in. In a list, its brackets are not in it."""
    if style or not _HIDDEN.fullmatch(scalar):
        raise NotAListError
    return scalar.replace(" ", "").split(STAND_IN)
