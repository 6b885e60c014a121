"""Lists of values that are valid, but are unlikely to hold the values that their writer meant."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from dcop_runtime.errors import brief

DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NUMBER = r"[-+]?(?:0|[1-9]\d{0,17})(?:\.\d+)?"
_DASHED = re.compile(rf"({_NUMBER}) ?(?:--?|[\u2010-\u2015\u2212~]) ?({_NUMBER})")
_SPELLED_RANGE = re.compile(
    rf"(?=.*\w ?(?:\.\.|…)).*[^.…]|\.\.+|…|\d+ ?(?:\.\.+|…)|range ?\(.*"
    rf"|(?:from )?{_NUMBER} ?(?:to|through|thru|until|->) ?{_NUMBER}(?: .*)?",
    re.IGNORECASE,
)
# Among other values these are labels. After an hour of 2 or more, :30 is a time even when alone.
_LONE_RANGE = re.compile(
    r"[a-z](?: ?[-\u2013] ?| to )[a-z]|([a-z]+)\d+(?: ?[-\u2013] ?| to )\1\d+"
    r"|-?[01]:(?!00$)\d+|-?\d+:(?![0-5]\d$)\d+|[01]:\d:\d+|[01]:\d+:\d",
    re.IGNORECASE,
)
_OTHER_COMMAS = re.compile("[;\uff0c\u3001\uff1b]")
_LONE_LIST = re.compile(r"[\s,|]|[^\W\d]/[^\W\d]")
_DATE_OR_TIME = re.compile(r".*\d(?::\d\d| ?[ap]m\b).*", re.IGNORECASE)
_SHORT_CODES = re.compile(r"\w(?:\s+\w)+|([^\W\d]+)\d+(?:\s+\1\d+)+")


def value_slips(texts: Sequence[str]) -> Iterator[tuple[int, str]]:
    """The place and the cause of each likely slip. A value that is beyond doubt is given as ""."""
    suspects = [(place, text) for place, text in enumerate(texts) if _is_compound(text)]
    if not suspects:
        return
    dashes_are_ranges = _dashes_are_ranges(texts)
    is_alone, spaced = len(texts) == 1, sum(" " in text for _, text in suspects)
    for place, text in suspects:
        if (
            _SPELLED_RANGE.fullmatch(text)
            or (dashes_are_ranges and _DASHED.fullmatch(text))
            or (is_alone and _LONE_RANGE.fullmatch(text))
        ):
            yield place, f"{brief(text)} is text, which is one value and not a range"
        elif text.count("(") > text.count(")") or (text[0] == "<" and _ends_later(texts, place)):
            yield place, f"the value {brief(text)} ends before its bracket does, as at a comma"
        elif _is_a_list(text, is_alone=is_alone, is_unlike_the_rest=spaced == 1):
            yield place, f"{brief(text)} is one value; commas go between values"


def _is_compound(text: str) -> bool:
    return bool(text) and not text.isalnum() and not DECIMAL.fullmatch(text)


def _dashes_are_ranges(texts: Sequence[str]) -> bool:
    """They are labels beside words, and where they meet or overlap, as 8-10 and 10-12 do."""
    spans = []
    for text in texts:
        if ends := _DASHED.fullmatch(text):
            spans.append((float(ends[1]), float(ends[2])))
        elif not DECIMAL.fullmatch(text):
            return False
    have_gaps = all(end + 1 < start for (_, end), (start, _) in pairwise(sorted(spans)))
    return all(start < end for start, end in spans) and (have_gaps or len(spans) < len(texts))


def _ends_later(texts: Sequence[str], place: int) -> bool:
    return ">" not in texts[place] and any(t.endswith(">") for t in texts[place + 1 : place + 4])


def _is_a_list(text: str, *, is_alone: bool, is_unlike_the_rest: bool) -> bool:
    """Among other values, words such as New York are taken to be one."""
    if _OTHER_COMMAS.search(text):
        return True
    if is_alone:
        return bool(_LONE_LIST.search(text)) and not (
            _DATE_OR_TIME.fullmatch(text) and text.count(":") < 2 and text.count(" ") < 2
        )
    words = text.split()
    is_numbers = len(words) > 1 and all(map(DECIMAL.fullmatch, words))
    return is_numbers or (is_unlike_the_rest and bool(_SHORT_CODES.fullmatch(text)))
