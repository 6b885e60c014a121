"""Constraints that add up or count. Each is one sum, or a few."""

from collections.abc import Sequence

from dcop_runtime.errors import InputError
from dcop_runtime.scenarios.formats.integers.rules import Rules
from dcop_runtime.scenarios.formats.integers.spans import Spans
from dcop_runtime.scenarios.formats.integers.terms import Term, add, any_of, compare, is_in, times
from dcop_runtime.scenarios.formats.xcsp3.elements import flag
from dcop_runtime.scenarios.formats.xcsp3.expressions import membership
from dcop_runtime.scenarios.formats.xcsp3.statements import (
    Condition,
    Statement,
    check_count,
    start_of,
)
from dcop_runtime.scenarios.formats.xcsp3.variables import spans_in


def weighted(statement: Statement, tag: str = "coeffs") -> list[Term]:
    """The terms of its <list>, each times its factor, if it has any."""
    terms = statement.terms("list")
    if not statement.has(tag):
        return terms
    return [*map(times, statement.terms(tag, len(terms)), terms)]


def sum_(statement: Statement) -> None:
    statement.rules.require(statement.condition().of(add(weighted(statement))))


def count(statement: Statement) -> None:
    terms, values = statement.terms("list"), statement.terms("values")
    statement.rules.expect_factors(len(terms) * sum(not isinstance(value, int) for value in values))
    total = add(map(membership(values), terms))
    statement.rules.require(statement.condition().of(total))


def n_values(statement: Statement) -> None:
    exempt = statement.numbers("except") if statement.has("except") else []
    total = number_of_values(statement.rules, statement.terms("list"), exempt)
    statement.rules.require(statement.condition().of(total))


def number_of_values(rules: Rules, terms: Sequence[Term], exempt: Sequence[int] = ()) -> Term:
    """This adds no helpers, so an objective can use it."""
    takers: dict[int, list[Term]] = {}
    rules.expect_terms(sum(len(rules.values(term)) ** 2 for term in terms))
    for term in terms:
        for value in rules.values(term):
            takers.setdefault(value, []).append(term)
    for value in exempt:
        takers.pop(value, None)
    return add(any_of(compare("eq", term, v) for term in some) for v, some in takers.items())


def cardinality(statement: Statement) -> None:
    rules, terms, values = statement.rules, statement.terms("list"), statement.terms("values")
    conditions: list[Condition] = []
    for word in statement.words("occurs"):
        if ".." in word and "[" not in word:
            conditions.append(Condition("in", spans=spans_in([word])))
        else:
            conditions += (Condition("eq", term) for term in statement.terms_of([word]))
    check_count("occurs", len(conditions), len(values))
    rules.expect_terms(len(values) * sum(len(rules.values(term)) for term in terms))
    for value, condition in zip(values, conditions, strict=True):
        rules.require(condition.of(add(compare("eq", term, value) for term in terms)))
    if flag(statement.child("values"), "closed"):
        for rule in map(membership(values), terms):
            rules.require(rule)


def knapsack(statement: Statement) -> None:
    conditions = statement.conditions()
    if statement.has("limit"):
        conditions.insert(0, Condition("le", statement.term("limit")))
    check_count("condition", len(conditions), 2)
    for tag, condition in zip(("weights", "profits"), conditions, strict=True):
        statement.child(tag)  # it must be there
        statement.rules.require(condition.of(add(weighted(statement, tag))))


def bin_packing(statement: Statement) -> None:
    rules, bins_chosen = statement.rules, statement.terms("list")
    sizes = statement.numbers("sizes", len(bins_chosen))
    forms = [tag for tag in ("condition", "conditions", "limits", "loads") if statement.has(tag)]
    if len(forms) != 1:
        raise InputError("it needs one of <condition>, <conditions>, <limits> and <loads>")

    def load(number: int) -> Term:
        return add(map(times, sizes, (compare("eq", term, number) for term in bins_chosen)))

    if (form := forms[0]) == "condition":
        condition = statement.condition()
        # It holds for the bins that are used, which matters only if an empty one would break it.
        binds_empty_ones = min(rules.values(condition.of(0))) == 0
        for number in sorted(set[int]().union(*map(rules.values, bins_chosen))):
            is_empty = compare("eq", add(compare("eq", t, number) for t in bins_chosen), 0)
            rules.require(any_of([*[is_empty] * binds_empty_ones, condition.of(load(number))]))
        return
    if form == "conditions":
        conditions = statement.conditions(form)
    else:
        operator = "le" if form == "limits" else "eq"
        conditions = [Condition(operator, term) for term in statement.terms(form)]
    first = start_of(statement.child(form))
    for number, condition in enumerate(conditions, first):
        rules.require(condition.of(load(number)))
    for term in bins_chosen:
        rules.require(is_in(term, Spans.between(first, first + len(conditions) - 1)))
