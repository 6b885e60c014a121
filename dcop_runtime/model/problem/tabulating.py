"""A table of costs, from a user's callable, array, dict or DataFrame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations, product
from typing import Any

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import (
    LARGEST_COST,
    MAX_TABLE_ARITY,
    CostArray,
    Number,
    Objective,
    Value,
    cause_of,
    checked_cost,
    is_truth,
)
from dcop_runtime.model.problem.labels import Axes, by_position

_UNORDERED_SCOPE = (
    "its scope is a set, which has no order to say which variable is which; give it as a list"
)


def cost_array(costs: Any, axes: Axes, objective: Objective, max_cells: int) -> CostArray:
    scope, domains = [name for name, _ in axes], [domain for _, domain in axes]
    try:
        shape = table_shape(domains, max_cells)
    except InputError as error:
        hint = "if its cost depends on a total, state it with `add_sum`, which needs no table"
        raise InputError(f"{error}; {hint}" if callable(costs) else str(error)) from None
    if isinstance(costs, CostArray):
        _check_shape(costs.finite.shape, shape)
        return costs
    if callable(costs):
        return tabulate(costs, scope, domains, objective)
    listed = by_position(costs, axes)
    if type(listed) is list and len(shape) == 1 and _are_integer_costs(listed):
        _check_shape((len(listed),), shape)
        return CostArray.of_numbers(listed)
    # Lists go through Python's numbers: numpy would round a large int beside a float.
    array = np.asarray(listed) if isinstance(listed, np.ndarray) else np.array(listed, object)
    _check_shape(array.shape, shape)
    return replace(CostArray.of_array(array, objective), is_truth=all(map(is_truth, array.flat)))


def in_any_order(build: Callable[[Axes], CostArray], axes: Axes, max_cells: int) -> CostArray:
    """For a scope that is a set: the table, if every order of its variables gives the same."""
    count, cells = len(axes), math.prod(len(domain) for _, domain in axes)
    try:
        table = build(axes)
        if len({domain for _, domain in axes}) == 1:
            # Swaps of neighbours lead to every order, and need no table of their own.
            swaps = ((*range(n), n + 1, n, *range(n + 2, count)) for n in range(count - 1))
            is_same = all(_agree(table, order, table) for order in swaps)
        else:
            is_same = math.factorial(count) * cells <= max_cells and all(
                _agree(table, order, build([axes[n] for n in order]))
                for order in permutations(range(count))
            )
    except InputError as error:
        raise InputError(f"{_UNORDERED_SCOPE} (in one order, {error})") from error.__cause__
    if not is_same:
        raise InputError(_UNORDERED_SCOPE)
    return table


def table_shape(domains: Sequence[Domain], max_cells: int) -> tuple[int, ...]:
    """The shape of a table over `domains`, refused before it is built if it is too large."""
    if len(domains) > MAX_TABLE_ARITY:
        raise InputError(f"its table has {len(domains)} variables; the limit is {MAX_TABLE_ARITY}")
    shape = tuple(map(len, domains))
    if (cells := math.prod(shape)) > max_cells:
        raise InputError(
            f"its table would have {cells:,} cells; the limit is {max_cells:,} (see --max-cells)"
        )
    return shape


def tabulate(
    function: Callable[..., Any],
    scope: Sequence[str],
    domains: Sequence[Sequence[Value]],
    objective: Objective,
) -> CostArray:
    numbers: list[Number] = []
    only_truths = True
    for values in product(*domains):
        try:
            numbers.append(checked_cost(cost := function(*values), objective))
            only_truths = only_truths and is_truth(cost)
        except Exception as error:
            where = ", ".join(f"{n} = {brief(v)}" for n, v in zip(scope, values, strict=True))
            cause = cause_of(error)
            raise InputError(f"at {where}: {cause}" if where else cause) from error
    return replace(CostArray.of_numbers(numbers), is_truth=only_truths).reshaped(
        [len(domain) for domain in domains]
    )


def _are_integer_costs(costs: list[Any]) -> bool:
    return set(map(type, costs)) == {int} and max(map(abs, costs)) <= LARGEST_COST


def _agree(table: CostArray, order: Sequence[int], reordered: CostArray) -> bool:
    return np.array_equal(table.finite.transpose(order), reordered.finite) and np.array_equal(
        table.forbidden.transpose(order), reordered.forbidden
    )


def _check_shape(given: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if given != wanted:
        raise InputError(f"its table has the shape {given}, but its domains give {wanted}")
