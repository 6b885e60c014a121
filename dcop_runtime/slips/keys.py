"""A key, or a state, that is not among the known ones and looks like a slip for one of them."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from numbers import Number
from typing import Any

from dcop_runtime.errors import brief
from dcop_runtime.slips.lookalikes import mean_the_same
from dcop_runtime.slips.near_misses import folded, near_misses

_SHORTEST_ABBREVIATION = 3  # Mon for Monday. Names this short also differ by one letter on purpose


def _kind_of(part: Any) -> str:
    """Parts of two kinds are never equal."""
    if isinstance(part, datetime | time):
        zone = "with" if part.tzinfo else "without"
        return f"a {'time of day' if isinstance(part, time) else 'Timestamp'} {zone} a zone"
    kinds = {str: "text", Number: "a number", date: "a date", timedelta: "a duration"}
    found = (name for kind, name in kinds.items() if isinstance(part, kind))
    frequency = f" ({part.freqstr})" if hasattr(part, "freqstr") else ""  # of pandas' Period
    return next(found, f"of the type {type(part).__name__}{frequency}")


def slip_for(part: Any, known: Collection[Any]) -> str:
    """Why a part that no key has is hardly meant; or "" if its slice is rightly empty."""
    texts = [each for each in known if isinstance(each, str)]
    if isinstance(part, str) and (meant := _text_meant_by(part, texts)) is not None:
        return f"did you mean {brief(meant)}?"
    if part is not None and known and _kind_of(part) not in set(map(_kind_of, known)):
        alike = [each for each in known if str(each) == str(part)]
        example = (alike or list(known))[0]
        return (
            f"it is {_kind_of(part)}, and a key's, such as {brief(example)}, is {_kind_of(example)}"
        )
    return ""


def _text_meant_by(text: str, known: Collection[str]) -> str | None:
    plain = folded(text)
    for other in known:
        short, long = sorted((plain, folded(other)), key=len)
        is_abbreviation = (
            len(short) >= _SHORTEST_ABBREVIATION and long.startswith(short) and long.isalpha()
        )
        if short == long or is_abbreviation or mean_the_same(text, other):
            return other
    nearest = near_misses([text], known).get(text)
    if nearest is not None and len(plain) == len(folded(nearest)) <= _SHORTEST_ABBREVIATION:
        return nearest if sorted(plain) == sorted(folded(nearest)) else None
    return nearest
