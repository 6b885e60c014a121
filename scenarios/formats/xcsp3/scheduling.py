"""Constraints on tasks. Plain ones are resources, and any others compare each pair of tasks."""

from collections.abc import Sequence
from itertools import combinations

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.resources import MAX_TIMES, Task, resource, start_times
from dcop_runtime.scenarios.formats.integers.rules import Rules
from dcop_runtime.scenarios.formats.integers.terms import (
    Term,
    add,
    all_of,
    any_of,
    compare,
    minus,
    times,
)
from dcop_runtime.scenarios.formats.xcsp3.elements import flag, not_read
from dcop_runtime.scenarios.formats.xcsp3.statements import Statement, check_count, same_length

_MOST_TERMS = 1_000_000  # they grow with the square of the horizon, and pairs of tasks do not
_CELLS_FOR_A_TERM = 2


def cumulative(statement: Statement) -> None:
    rules, starts, condition = statement.rules, statement.terms("origins"), statement.condition()
    lengths, heights = (statement.terms(tag, len(starts)) for tag in ("lengths", "heights"))
    ends = [add(pair) for pair in zip(starts, lengths, strict=True)]
    if statement.has("ends"):
        for end, stated in zip(ends, statement.terms("ends", len(starts)), strict=True):
            rules.require(compare("eq", end, stated))
    if condition.operator not in ("le", "lt"):
        raise not_read(f"<cumulative> with the operator `{condition.operator}`")
    if any(rules.values(height)[0] < 0 for height in heights):
        raise not_read("<cumulative> with a negative height")
    capacity = minus(condition.operand, int(condition.operator == "lt"))
    if _added_as_a_resource(rules, starts, lengths, heights, capacity):
        return
    rules.expect_factors(len(starts) ** 2)
    # The load rises only when a task starts.
    for place, time in enumerate(starts):
        are_on = [
            compare("gt", lengths[place], 0)
            if other == place
            else all_of([compare("le", start, time), compare("lt", time, end)])
            for other, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]
        rules.require(compare("le", add(map(times, heights, are_on)), capacity))


def no_overlap(statement: Statement) -> None:
    rules, ignores_zero = statement.rules, flag(statement.element, "zeroignored", default=True)
    if statement.text("origins").lstrip().startswith("("):
        origins, sizes = statement.rows("origins"), statement.rows("lengths")
        check_count("lengths", len(sizes), len(origins))
        same_length([*origins, *sizes])
    else:
        starts = statement.terms("origins")
        lengths = statement.terms("lengths", len(starts))
        is_plain = ignores_zero or 0 not in lengths
        if is_plain and _added_as_a_resource(rules, starts, lengths, [1] * len(starts), 1):
            return
        origins, sizes = [[start] for start in starts], [[length] for length in lengths]
    rules.expect_factors(len(origins) ** 2 // 2)
    for boxes in combinations(zip(origins, sizes, strict=True), 2):
        ways: list[Term] = []
        for (origin, size), (other, _) in (boxes, boxes[::-1]):
            for start, length, limit in zip(origin, size, other, strict=True):
                ways.append(compare("le", add([start, length]), limit))
                if ignores_zero and 0 in rules.values(length):
                    ways.append(compare("eq", length, 0))
        rules.require(any_of(ways))


def _added_as_a_resource(
    rules: Rules,
    starts: Sequence[Term],
    lengths: Sequence[Term],
    heights: Sequence[Term],
    capacity: Term,
) -> bool:
    if any(isinstance(length, int) and length < 0 for length in lengths):
        raise InputError("a length is negative")
    tasks = {
        start: Task(length, height, tuple(rules.domain(start)))
        for start, length, height in zip(starts, lengths, heights, strict=True)
        if isinstance(start, str) and isinstance(length, int) and isinstance(height, int)
        if len(rules.domain(start)) <= MAX_TIMES
    }
    if len(tasks) < len(starts) or not isinstance(capacity, int) or capacity < 0:
        return False
    times_count = len(start_times(tasks))
    terms = times_count * sum(len(task.starts) for task in tasks.values())
    if times_count > MAX_TIMES or terms > _MOST_TERMS or not rules.reading.is_roomy:
        return False
    rules.reading.reserve(_CELLS_FOR_A_TERM * terms)
    rules.add_compound(resource(rules.fresh_name(), None, tasks, capacity, rules.problem.objective))
    return True
