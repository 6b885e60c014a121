"""An agent's functions as flat arrays, and the loops over them that several methods need.

Variables go by number: first the agent's own, in the order of its place, and then the others in its
tables. A list of lists is two arrays: list `i` runs from `first[i]` up to `first[i + 1]`.

A sum's cost is a step function of its total, and a *step* here is one level stretch of that.
"""

import math
from typing import NamedTuple

import numpy as np

from dcop_runtime.agents.compiled.kernel import (
    CHECKS_IN_A_SLICE,
    Floats,
    IntRows,
    Ints,
    RandomState,
    ReceivedInts,
    inlined,
    kernel,
)
from dcop_runtime.model.tables.costs import INF


class Tables(NamedTuple):
    """An *edge* of the factor graph is a table as one own variable sees it.

    It has a row for each tuple of the other variables, and a column for each value of that one.
    """

    first_edge: Ints  # by own variable
    table: Ints  # by edge: the number of its table
    start: Ints  # by edge: where its rows start among the cells
    rows: Ints  # by edge: how many rows it has
    first_other: Ints  # by edge
    others: Ints  # the numbers of its table's other variables
    strides: Ints  # by how many rows each other variable's value moves on
    cells: Ints


class Apart(NamedTuple):
    """The pairs of an `alldifferent` that are too large to be tables."""

    first_other: Ints  # by own variable
    others: Ints
    codes: Ints  # for each value of each variable; equal values have equal codes


class Sums(NamedTuple):
    """A membership is the term of one own variable in one sum."""

    first_membership: Ints  # by own variable
    sum: Ints  # by membership: the number of its sum
    first_term: Ints  # by membership
    terms: Ints  # what each of the variable's values adds to the total
    first_step: Ints  # by sum
    steps: Ints  # the total at which each step begins
    costs: Ints  # of each step


class LocalArrays(NamedTuple):
    first_value: Ints  # by variable
    position: Ints  # an own variable's number; -1 for an earlier agent's, and more for a later's
    unary: Ints  # for each value of each own variable
    tables: Tables
    apart: Apart
    sums: Sums


@inlined
def size_of(local: LocalArrays, variable: int) -> int:
    return int(local.first_value[variable + 1] - local.first_value[variable])


@inlined
def has_earlier(local: LocalArrays, variable: int, edge: int) -> bool:
    for other in range(local.tables.first_other[edge], local.tables.first_other[edge + 1]):
        if local.position[local.tables.others[other]] < variable:
            return True
    return False


@inlined
def has_later(local: LocalArrays, variable: int, edge: int) -> bool:
    """A table's cost is counted at the one edge that has no later variable."""
    for other in range(local.tables.first_other[edge], local.tables.first_other[edge + 1]):
        if local.position[local.tables.others[other]] > variable:
            return True
    return False


@inlined
def step_at(sums: Sums, number: int, total: int) -> int:
    """The step of that sum on which a total lies."""
    return step_among(sums.steps, sums.first_step[number], sums.first_step[number + 1], total)


@inlined
def step_among(steps: Ints, low: int, high: int, total: int) -> int:
    """Of the steps from `low` to before `high`, the one on which a total lies, by binary search."""
    while high - low > 1:
        middle = (low + high) >> 1
        if steps[middle] <= total:
            low = middle
        else:
            high = middle
    return int(low)


@inlined
def can_be_allowed(sums: Sums, number: int, total: int, rest: int) -> bool:
    """Whether some total from `total` to `total + rest` is within the sum's outermost limits."""
    first, last = sums.first_step[number], sums.first_step[number + 1] - 1
    if sums.costs[last] >= INF and total >= sums.steps[last]:
        return False
    return bool(sums.costs[first] < INF or total + rest >= sums.steps[first + 1])


@inlined
def uniform(random: RandomState) -> float:
    """The next number from 0 up to 1, by SplitMix64 (Steele, Lea and Flood, 2014)."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def copy_checked(received: ReceivedInts, rows: Ints, limits: Ints, array: IntRows) -> bool:
    """Copy what came in messages to those rows, if it fills them and is within their `limits`."""
    width = array.shape[1]
    if len(received) != len(rows) * width:
        return False
    for place in range(len(rows)):
        source, is_fit = received[place * width :], True
        for column in range(width if len(limits) else 0):
            is_fit &= (source[column] >= 0) & (source[column] < limits[rows[place]])
        if not is_fit:
            return False
        target = array[rows[place]]
        for column in range(width):
            target[column] = source[column]
    return True


@kernel
def measure(
    variable: int, local: LocalArrays, steepest: Floats, gains: Floats, ceilings: Ints
) -> tuple[int, int]:
    """Estimate the most that each own variable's move can gain, and bound what it can cost.

    Its functions will hardly all gain their most at once, so their gains add up as the root of the
    sum of squares. `steepest` has the most that each membership can change its sum's cost.
    """
    tables, checks = local.tables, 0
    while variable < len(gains) and checks < CHECKS_IN_A_SLICE:
        size, start = size_of(local, variable), local.first_value[variable]
        lowest, highest = _finite_range(local.unary[start : start + size])
        ceilings[variable], squares = highest, 0.0
        checks += size
        for edge in range(tables.first_edge[variable], tables.first_edge[variable + 1]):
            cells = tables.cells[tables.start[edge] : tables.start[edge] + tables.rows[edge] * size]
            most = _finite_range(cells)[1]
            checks += len(cells)
            squares += float(most) ** 2
            if not has_later(local, variable, edge):
                ceilings[variable] += most
        first, last = local.sums.first_membership[variable : variable + 2]
        for membership in range(first, last):
            squares += steepest[membership] ** 2
        gains[variable] = max(highest - lowest, 0) + math.sqrt(squares)
        variable += 1
    return variable, checks


@inlined
def _finite_range(costs: Ints) -> tuple[int, int]:
    lowest, highest = INF, 0
    for place in range(len(costs)):
        lowest = min(lowest, costs[place])
        highest = max(highest, costs[place] if costs[place] < INF else 0)
    return lowest, highest
