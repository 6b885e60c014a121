"""Constraints that compare terms, or connect an index with a value."""

from collections.abc import Sequence
from itertools import combinations, pairwise, product

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import DistinctFunction
from dcop_runtime.scenarios.formats.integers.rules import Rules, extreme_compared
from dcop_runtime.scenarios.formats.integers.spans import Spans
from dcop_runtime.scenarios.formats.integers.terms import (
    Term,
    add,
    all_of,
    any_of,
    call,
    compare,
    implies,
    is_in,
    minus,
    times,
)
from dcop_runtime.scenarios.formats.xcsp3.elements import not_read
from dcop_runtime.scenarios.formats.xcsp3.expressions import membership
from dcop_runtime.scenarios.formats.xcsp3.statements import (
    Condition,
    Statement,
    check_count,
    same_length,
    start_of,
)


def intension(statement: Statement) -> None:
    statement.rules.require(statement.term("function"))


def clause(statement: Statement) -> None:
    statement.rules.require(any_of(statement.terms("list")))


def instantiation(statement: Statement) -> None:
    terms = statement.terms("list")
    words = statement.words("values")
    values = [v for word in words for v in ([None] if word == "*" else statement.terms_of([word]))]
    check_count("values", len(values), len(terms))
    for term, value in zip(terms, values, strict=True):
        if value is not None:
            statement.rules.require(compare("eq", term, value))


def all_different(statement: Statement) -> None:
    if statement.has("matrix"):
        rows = statement.rows("matrix")
        groups = [*rows, *map(list, zip(*rows, strict=True))]
    elif len(groups := [terms for terms, _ in statement.lists()]) > 1:
        _lists_differ(statement, same_length(groups))
        return
    exempt = statement.numbers("except") if statement.has("except") else []
    for terms in groups:
        _differ(statement.rules, terms, exempt)


def all_equal(statement: Statement) -> None:
    rules, terms = statement.rules, statement.terms("list")
    exempt = statement.numbers("except") if statement.has("except") else []
    rules.expect_factors(len(terms) ** 2 // 2 if exempt else 0)
    is_exempt = membership(exempt)
    for a, b in combinations(terms, 2) if exempt else pairwise(terms):
        rules.require(any_of([compare("eq", a, b), is_exempt(a), is_exempt(b)]))


def ordered(statement: Statement) -> None:
    terms, operator = statement.terms("list"), statement.operator()
    gaps = max(len(terms) - 1, 0)
    lengths = statement.terms("lengths", gaps) if statement.has("lengths") else [0] * gaps
    for (first, second), length in zip(pairwise(terms), lengths, strict=True):
        statement.rules.require(compare(operator, add([first, length]), second))


def extreme(statement: Statement) -> None:
    """<minimum> and <maximum>."""
    which, condition = statement.element.tag[:3], statement.condition()
    if not (terms := statement.terms("list")):
        raise InputError("its <list> is empty")
    if condition.spans is None:
        rule = extreme_compared(which, terms, condition.operator, condition.operand)
    else:
        rule = condition.of(call(which, terms))
    statement.rules.require(rule)


def element(statement: Statement) -> None:
    rules = statement.rules
    if statement.has("value") == statement.has("condition"):
        raise InputError("it needs either a <value> or a <condition>")
    is_equation = statement.has("value")
    condition = Condition("eq", statement.term("value")) if is_equation else statement.condition()
    if not (statement.has("index") or statement.has("matrix")):
        rules.require(any_of(map(condition.of, statement.terms("list"))))
        return
    items, axes = _indexed(statement)
    for index, positions in axes:
        rules.require(_is_among(index, positions))
    if items and all(isinstance(item, int) for item in items):
        place: Term = 0
        for index, positions in axes:
            place = add([times(len(positions), place), minus(index, positions.start)])
        rules.require(condition.of(call("pick", [place], tuple(items))))
        return
    for item, where in zip(items, product(*(positions for _, positions in axes)), strict=True):
        is_chosen = (compare("eq", i, at) for (i, _), at in zip(axes, where, strict=True))
        rules.require(implies(all_of(is_chosen), condition.of(item)))


def channel(statement: Statement) -> None:
    rules, lists = statement.rules, statement.lists()
    if len(lists) > (1 if statement.has("value") else 2):
        raise InputError("it has too many lists")
    (first, first_start), (second, second_start) = lists[0], lists[-1]
    if statement.has("value"):
        value = statement.term("value")
        rules.require(_is_among(value, range(first_start, first_start + len(first))))
        for place, term in enumerate(first, first_start):
            rules.require(compare("eq", compare("eq", term, 1), compare("eq", value, place)))
        return
    if len(first) > len(second):
        raise InputError("its first list is longer than its second")
    rules.expect_factors(len(first) * len(second))
    relation = "eq" if len(first) == len(second) else "le"  # between truths, `le` is "implies"
    for place, term in enumerate(first, first_start):
        rules.require(_is_among(term, range(second_start, second_start + len(second))))
        for other_place, other in enumerate(second, second_start):
            if len(lists) == 2 or other_place > place:
                there, back = compare("eq", term, other_place), compare("eq", other, place)
                rules.require(compare(relation, there, back))


def _is_among(index: Term, positions: range) -> Term:
    return is_in(index, Spans.between(positions.start, positions.stop - 1))


def _indexed(statement: Statement) -> tuple[list[Term], list[tuple[Term, range]]]:
    """The items, row by row; and each index, with the positions that it can choose."""
    if (rank := statement.child("index").attributes.get("rank", "any")).lower() != "any":
        raise not_read(f"an <index> with the rank {brief(rank)}")
    if not statement.has("matrix"):
        items, start = statement.terms("list"), start_of(statement.child("list"))
        return items, [(statement.term("index"), range(start, start + len(items)))]
    rows, matrix = statement.rows("matrix"), statement.child("matrix")
    top, left = start_of(matrix, "startrowindex"), start_of(matrix, "startcolindex")
    row, column = statement.terms("index", 2)
    axes = [(row, range(top, top + len(rows))), (column, range(left, left + len(rows[0])))]
    return [item for each in rows for item in each], axes


def _differ(rules: Rules, terms: Sequence[Term], exempt: Sequence[int]) -> None:
    names = tuple(dict.fromkeys(term for term in terms if isinstance(term, str)))
    if len(names) == len(terms) > 1 and not exempt:
        second, largest = sorted(len(rules.domain(name)) for name in names)[-2:]
        if second * largest <= rules.problem.max_cells:
            rules.add_whole(DistinctFunction("", names, None, "alldifferent"))
            return
    rules.expect_factors(len(terms) ** 2 // 2)
    is_exempt = membership(exempt)
    for a, b in combinations(map(rules.of_one_value, terms), 2):
        rules.require(any_of([compare("ne", a, b), is_exempt(a)]))


def _lists_differ(statement: Statement, lists: list[list[Term]]) -> None:
    rules, exempt = statement.rules, statement.rows("except") if statement.has("except") else []
    same_length([*lists, *exempt])
    rules.expect_factors(len(lists) ** 2 // 2 * len(lists[0]))
    for first, second in combinations(lists, 2):
        differ = [compare("ne", a, b) for a, b in zip(first, second, strict=True)]
        is_exempt = [
            all_of(compare("eq", a, b) for a, b in zip(first, row, strict=True)) for row in exempt
        ]
        rules.require(any_of([*differ, *is_exempt]))
