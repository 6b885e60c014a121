"""How a family compares the parts of its keys, and finds those within a slice's ends."""

import math
from collections.abc import Collection
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.missing import is_missing
from dcop_runtime.model.problem.numbers import without_noise
from dcop_runtime.slips.lookalikes import misordered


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
