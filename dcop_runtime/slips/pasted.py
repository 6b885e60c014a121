"""Characters that come with text pasted from a page or a word processor."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from dcop_runtime.errors import InputError

_CURLY_QUOTED = re.compile("[\u2018\u201a\u201c\u201d\u201e]|\u2019.*\u2019$")
_ODD_SPACE = "[\xa0\u1680\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]"
_AT_AN_EDGE = re.compile(rf"^{_ODD_SPACE}|{_ODD_SPACE}$|:{_ODD_SPACE}")
_KEY = r"""(?:^[ -]*+|[{,] *+)["']?[\w.+-]++["']?"""
_IN_THE_SYNTAX = re.compile(
    rf"(?:^[ -]*+|{_KEY}: *+|[\[\]{{}},] *+){_ODD_SPACE}|{_KEY}{_ODD_SPACE}:|{_ODD_SPACE} *+$"
)


def pasted_slips(text: str) -> Iterator[str]:
    """`text` is a YAML scalar with no quotes. To YAML, curly quotes and odd spaces are letters."""
    if _CURLY_QUOTED.match(text):
        yield "curly quotes are part of the text; use straight quotes"
    if found := _AT_AN_EDGE.search(text):
        yield f"{_named(found)} is part of the text; use a plain space"


@contextmanager
def blaming_odd_spaces(contents: Mapping[str, str]) -> Iterator[None]:
    """Within this block, an error starts with any odd space in the syntax of these files.

    Such a space cannot be seen, and the error that it leads to is often about something else.
    """
    try:
        yield
    except InputError as error:
        for file, content in contents.items():
            for number, line in enumerate(() if content.isascii() else content.split("\n"), 1):
                if found := _IN_THE_SYNTAX.search(line.partition("#")[0]):
                    place = f"line {number}" + f" of {file}" * (len(contents) > 1)
                    raise InputError(
                        f"{place}: it has {_named(found)}, which YAML takes for a letter; "
                        f"use a plain space. As it stands: {error}"
                    ) from None
        raise


def _named(found: re.Match[str]) -> str:
    space = re.findall(_ODD_SPACE, found[0])[0]
    return f"the {unicodedata.name(space).lower()} U+{ord(space):04X}"
