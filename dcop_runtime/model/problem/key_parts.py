"""How a family compares the parts of its keys, and when a slice that misses them is a slip."""

import math
from collections.abc import Collection
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.lookalikes import mean_the_same, misordered
from dcop_runtime.model.problem.missing import is_missing
from dcop_runtime.model.problem.near_misses import folded, near_misses
from dcop_runtime.model.problem.numbers import without_noise

_SHORTEST_ABBREVIATION = 3  # Mon for Monday. Names this short also differ by one letter on purpose


def comparable(part: Any) -> Any:
    """Equal for parts that mean the same: one moment in any zone, or one number but for noise."""
    if isinstance(part, str | int):
        return part
    if is_missing(part):
        raise InputError(f"{brief(part)} stands for a missing part of a key; use None")
    if isinstance(part, np.datetime64 | np.timedelta64):
        has_a_python_type = not isinstance(part.item(), int)
        part = (part if has_a_python_type else part.astype(f"{part.dtype.kind}8[us]")).item()
    if isinstance(part, datetime) and part.tzinfo is not None:
        return part.astimezone(UTC)  # in its own zone, a repeated hour equals nothing or both
    if isinstance(part, Decimal | Fraction) and math.isfinite(part) and part != int(part):
        part = float(part)
    return without_noise(part) if isinstance(part, float) else part


def kind_of(part: Any) -> str:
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
    if part is not None and known and kind_of(part) not in set(map(kind_of, known)):
        alike = [each for each in known if str(each) == str(part)]
        example = (alike or list(known))[0]
        return (
            f"it is {kind_of(part)}, and a key's, such as {brief(example)}, is {kind_of(example)}"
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


def within(known: Collection[Any], ends: slice) -> set[Any]:
    """Those of the parts, which are in the keys' order, from the start up to the stop."""
    if ends.step is not None:
        raise InputError("a slice can have a start and a stop, but no step")
    start, stop = comparable(ends.start), comparable(ends.stop)
    shown = ":".join("" if end is None else brief(end) for end in (ends.start, ends.stop))
    try:
        found = {p for p in known if (start is None or p >= start) and (stop is None or p < stop)}
        is_backwards = start is not None and stop is not None and start > stop
    except TypeError:
        example = brief(next(iter(known), start))
        raise InputError(f"the slice {shown} has no order beside parts such as {example}") from None
    if isinstance(start, str) or isinstance(stop, str):
        _refuse_another_order(list(known), start, stop, found, shown)
    if is_backwards:
        raise InputError(
            f"the slice {shown} has its start after its stop; for one that wraps around, add "
            "two slices, as in kw[22:] + kw[:6]"
        )
    return found


def _refuse_another_order(
    known: list[Any], start: Any, stop: Any, found: set[Any], shown: str
) -> None:
    if all(end is None or end in known for end in (start, stop)):
        first, last = (None if end is None else known.index(end) for end in (start, stop))
        if (between := set(known[first:last])) == found:
            return
        odd = next(part for part in known if (part in between) != (part in found))
        cause = misordered(known) or (
            f"text is put in order letter by letter, and that differs from the keys' own order "
            f"at {brief(odd)}; use numbers, or list the names that you mean"
        )
    else:
        cause = misordered([*known, start, stop])
    if cause:
        raise InputError(f"the slice {shown}: {cause}")
