"""What the writers share."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from dcop_runtime.errors import InputError, brief
from dcop_runtime.model.problem.functions import (
    SMALL_SUM_CELLS,
    CompoundFunction,
    CostArray,
    Number,
    Objective,
    SumCosts,
    SumFunction,
    TableFunction,
    checked_cost,
    forbidden_cost,
    plain,
)
from dcop_runtime.model.problem.listings import Listing, common_unit
from dcop_runtime.model.problem.numbers import Exact, exact_number
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.model.problem.tabulating import table_shape
from dcop_runtime.model.problem.totals import MAX_TOTALS

Cell = tuple[int, ...]

# A list goes on to the sum's limits if they are this near, for parties that stand-ins understate.
_MOST_SPARE_TOTALS = 10_000


def cells_by_cost(
    array: CostArray, objective: Objective
) -> tuple[Number, dict[Number, list[Cell]]]:
    """The most common cost, and the value indices of the tuples with each other cost."""
    costs, counts = np.unique(array.finite[~array.forbidden], return_counts=True)
    if array.forbidden.sum() > counts.max(initial=0):
        default, listed = forbidden_cost(objective), ~array.forbidden
    else:
        default = checked_cost(costs[counts.argmax()], objective)
        listed = array.forbidden | (array.finite != costs[counts.argmax()])
    cells: dict[Number, list[Cell]] = {}
    for cell, cost, forbidden in zip(
        np.argwhere(listed).tolist(),
        array.finite[listed].tolist(),
        array.forbidden[listed].tolist(),
        strict=True,
    ):
        key = forbidden_cost(objective) if forbidden else checked_cost(cost, objective)
        cells.setdefault(key, []).append(tuple(cell))
    return default, dict(sorted(cells.items()))


def stated_terms(
    problem: Problem, function: SumFunction
) -> dict[str, tuple[Fraction | None, list[Exact]]]:
    """Each variable's term at each value; and the factor of the value that gives them, if any."""
    costs, terms = function.costs, {}
    for name, units, least in zip(function.scope, costs.terms, costs.least, strict=True):
        # Integers are many times quicker than fractions.
        start, unit = exact_number(least, "a term"), exact_number(costs.unit, "a term")
        numbers = [start + unit * count for count in units.tolist()]
        domain, factor = problem.variables[name].domain, None
        if all(type(value) is int for value in domain):
            pairs = [(int(value), number) for value, number in zip(domain, numbers, strict=True)]
            factor = next((Fraction(n, value) for value, n in pairs if value), Fraction())
            is_short = exact_number(plain(factor), "it") == factor
            above, below = factor.as_integer_ratio()
            factor = factor if is_short and all(above * v == below * n for v, n in pairs) else None
        terms[name] = factor, numbers
    return terms


def stated_rule(
    costs: SumCosts, objective: Objective, *, with_limits: bool = True
) -> tuple[int | None, int | None, list[tuple[int, Number]]]:
    """In a sum's own units: its limits, if any, and the start and cost of each step between."""
    starts, finite, forbidden = costs.steps.tolist(), costs.costs.finite, costs.costs.forbidden
    steps = [
        (start, forbidden_cost(objective) if is_forbidden else checked_cost(cost, objective))
        for start, cost, is_forbidden in zip(starts, finite.tolist(), forbidden, strict=True)
    ]
    low = high = None
    if with_limits and len(steps) > 1 and forbidden[-1]:
        high = steps.pop()[0] - 1
    if with_limits and len(steps) > 1 and forbidden[0]:
        low, steps = steps[1][0], steps[1:]
    return low, high, steps


def steps_on_every_total(
    costs: SumCosts, objective: Objective
) -> tuple[list[tuple[Exact, Number]], list[Exact] | None, Listing]:
    """The steps of a sum's `cost`, in the user's terms, over totals whether they can occur or not.

    It also returns those totals, unless they are very many; and what the steps are right for.
    """
    rule, unit = costs.rule, common_unit([costs.unit * bool(costs.most), *costs.least]) or 1
    ends = [costs.total(0), costs.total(costs.most)]
    for side, (limit, outwards) in enumerate(((rule.at_least, -1), (rule.at_most, 1))):
        if limit is not None and outwards * (limit - ends[side]) <= _MOST_SPARE_TOTALS * unit:
            ends[side] = limit
    multiples = (listing := Listing(ends[0], ends[1], unit)).multiples()
    if rule.breaks is not None:
        middles = (round(total / unit) for total in rule.breaks)
        around = (count for middle in middles for count in (middle - 1, middle, middle + 1))
        asked: Sequence[int] = sorted({*multiples[:1], *filter(multiples.__contains__, around)})
    elif len(asked := multiples) > MAX_TOTALS:
        raise InputError(
            f"its cost would have to be listed for over {MAX_TOTALS:,} totals, to hide the other "
            "parties' terms; state it as `type: sum`, with an expression as its `cost`"
        )
    cost_at, unit = _cost_of_any_total(costs, objective), exact_number(unit, "its unit")
    steps: list[tuple[Exact, Number]] = []
    for total in (unit * count for count in asked):
        if (cost := cost_at(total)) != (steps[-1][1] if steps else None):
            steps.append((total, cost))
    totals = [unit * count for count in multiples] if len(multiples) <= MAX_TOTALS else None
    return steps or [(ends[0], forbidden_cost(objective))], totals, listing


def _cost_of_any_total(costs: SumCosts, objective: Objective) -> Callable[[Exact], Number]:
    """The user's callable may have changed since, so it is asked only about new totals."""
    known = stated_rule(costs, objective, with_limits=False)[2]
    starts = [start for start, _ in known]
    occurring = None if costs.rule.breaks is not None else costs.totals_up_to(costs.most)
    units_of = {
        costs.total(units): units for units in (() if occurring is None else occurring.tolist())
    }

    def cost_at(total: Exact) -> Number:
        if total in units_of:
            return known[bisect_right(starts, units_of[total]) - 1][1]
        with suppress(Exception):
            return checked_cost(costs.rule.cost(total), objective)
        return forbidden_cost(objective)  # as is a total that a map lacks

    return cost_at


def sum_as_table(problem: Problem, function: SumFunction, format: str) -> TableFunction:
    try:
        table_shape([problem.variables[name].domain for name in function.scope], problem.max_cells)
    except InputError as error:
        raise InputError(
            f"{format} cannot hold the sum {brief(function.name)}, and {error}; a .yaml file can"
        ) from None
    return TableFunction(function.name, function.scope, function.owner, function.costs.table())


def is_numbered(domain: Sequence[object]) -> bool:
    """Whether its values are 0, 1, ...; and not False, True or 0.0, 1.0, which equal those."""
    return repr(list(domain)) == repr(list(range(len(domain))))


def sum_changes(problem: Problem, tabulated: Iterable[SumFunction]) -> list[str]:
    """A small expression is as good as a table, so writing it as one is no change."""
    changes = []
    if any(not (f.expression and f.costs.is_table(SMALL_SUM_CELLS)) for f in tabulated):
        changes.append("sums are written as tables")
    kinds = {f.kind for f in problem.functions.values() if isinstance(f, CompoundFunction)}
    if "" in kinds:
        changes.append("a wide expression is written as one function for each of its terms")
    for kind in sorted(kinds - {""}):
        changes.append(
            f"a {kind} is written as the functions and variables that it breaks down into"
        )
    return changes


def settings_left_out(problem: Problem) -> list[str]:
    """What only a scenario file can hold."""
    held = {
        "the description": problem.description,
        "the `run:` block": problem.run_defaults,
        "each initial_value": any(v.initial_value is not None for v in problem.variables.values()),
    }
    return [f"{what} is left out" for what, present in held.items() if present]


def owners_left_out(problem: Problem) -> list[str]:
    has_owners = any(v.owner != v.name for v in problem.variables.values()) or any(
        function.owner for function in problem.functions.values()
    )
    return ["owners are left out"] * has_owners
