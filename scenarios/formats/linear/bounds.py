"""The bounds that follow from a model's rows, for the columns whose own are missing or far."""

import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

from dcop_runtime.model.problem.numbers import Exact
from dcop_runtime.scenarios.formats.linear.model import Column, Model, Row, noise_of

_WIDE = 100  # a narrower range stays as it was stated, so that `explain` names the rows
_TOLERANCE = Fraction(1, 10**6)  # so that a rounded entry cuts off no integer
_PASSES = 20  # over the rows, on average; two rows can narrow each other by ones for ever


def narrow(model: Model) -> None:
    columns = model.columns
    for column in columns:
        _round_inwards(column)
    rows_of: dict[int, list[int]] = {p: [] for p, c in enumerate(columns) if _needs_bounds(c)}
    for number, row in enumerate(model.rows):
        for place in row.entries.keys() & rows_of.keys():
            rows_of[place].append(number)
    waiting = {number for numbers in rows_of.values() for number in numbers}
    queue = deque(sorted(waiting))
    work = _PASSES * sum(len(model.rows[number].entries) for number in queue)
    while queue and work > 0:
        waiting.remove(number := queue.popleft())
        work -= len(model.rows[number].entries)
        for place, low, high in _implied(model.rows[number], columns):
            if place in rows_of and _narrowed(columns[place], low, high):
                queue += (other for other in rows_of[place] if other not in waiting)
                waiting.update(rows_of[place])


def _needs_bounds(column: Column) -> bool:
    if column.low is None or column.high is None:
        return True
    return column.high - column.low > (_WIDE if column.is_integer else 0)


def _round_inwards(column: Column) -> None:
    if column.is_integer:
        column.low = None if column.low is None else math.ceil(column.low - noise_of(column.low))
        column.high = (
            None if column.high is None else math.floor(column.high + noise_of(column.high))
        )


def _narrowed(column: Column, low: Exact | None, high: Exact | None) -> bool:
    """A bound stops at the other one. The rows then refuse the one value that is left."""
    before = column.low, column.high
    if column.may_be_zero:
        low = None
    if column.is_integer:
        low, high = low and math.ceil(low), high and math.floor(high)
    if column.low is not None and column.high is not None and column.low >= column.high:
        return False
    if low is not None and (column.low is None or low > column.low):
        column.low = low if column.high is None else min(low, column.high)
    if high is not None and (column.high is None or high < column.high):
        column.high = high if column.low is None else max(high, column.low)
    return before != (column.low, column.high)


def _implied(row: Row, columns: list[Column]) -> Iterator[tuple[int, Exact | None, Exact | None]]:
    """Each side of the row is taken as `terms <= limit`."""
    for sign, limit in ((1, row.high), (-1, row.low)):
        if limit is None:
            continue
        least = {p: _least(sign * entry, columns[p]) for p, entry in row.entries.items()}
        endless = [place for place, term in least.items() if term is None]
        room = sign * limit - sum(term for term in least.values() if term is not None)
        for place in () if endless[1:] else endless or least:
            entry = sign * row.entries[place]
            bound = Fraction(room + (least[place] or 0)) / entry
            bound += (1 if entry > 0 else -1) * _TOLERANCE * columns[place].is_integer
            yield (place, None, bound) if entry > 0 else (place, bound, None)


def _least(entry: Exact, column: Column) -> Exact | None:
    if (end := column.low if entry > 0 else column.high) is None:
        return None
    return min(entry * end, 0) if column.may_be_zero else entry * end
