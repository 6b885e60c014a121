"""The kinds of function that an agent may hold."""

from collections.abc import Iterable
from typing import TypeVar

from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.sums import Sum

Tabular = DenseTable | Distinct
"""A table, or as good as some small ones."""

TabularT = TypeVar("TabularT", bound=Tabular)

LocalFunction = Tabular | Sum
"""A cost function in the agents' integers, over value indices."""


def sums_in(functions: Iterable[LocalFunction]) -> list[Sum]:
    """Those that have no table."""
    return [function for function in functions if isinstance(function, Sum)]


def tabular(functions: Iterable[LocalFunction]) -> list[Tabular]:
    return [function for function in functions if not isinstance(function, Sum)]


def in_pairs(name: str, functions: Iterable[LocalFunction]) -> list[Tabular]:
    """The functions of the variable `name` but its sums, with a built-in one as its pairs."""
    factors: list[Tabular] = []
    for function in tabular(functions):
        if isinstance(function, Distinct):
            factors += (function.pair(*pair) for pair in function.pairs_with(name))
        else:
            factors.append(function)
    return factors


def by_others(name: str, functions: Iterable[TabularT]) -> dict[tuple[str, ...], list[TabularT]]:
    """Grouped by their variables besides `name`, in an order on which all of those agree."""
    groups: dict[tuple[str, ...], list[TabularT]] = {}
    for function in functions:
        others = tuple(sorted(other for other in function.scope if other != name))
        groups.setdefault(others, []).append(function)
    order = sorted(groups, key=lambda others: (len(others), sorted((*others, name))))
    return {others: groups[others] for others in order}


def in_common(others_of_each: Iterable[Iterable[str]]) -> dict[str, list[int]]:
    """For each neighbour, the numbers of the functions that have it."""
    numbers: dict[str, list[int]] = {}
    for number, others in enumerate(others_of_each):
        for other in others:
            numbers.setdefault(other, []).append(number)
    return numbers


def as_table(factor: Tabular) -> DenseTable:
    """A function from `in_pairs`."""
    return factor.pair_table(*factor.scope) if isinstance(factor, Distinct) else factor
