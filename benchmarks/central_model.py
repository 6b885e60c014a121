"""A problem as an integer program that minimises, for HiGHS and for CP-SAT.

- A variable is one integer column if its terms in sums are linear in its value, its own cost is
  convex, and it is in no wider table. Otherwise it has a 0-1 column for each value.
- The limits of a sum are one row. A convex cost is one column, with a row for each of its segments.
- A table has a row for each tuple of all its variables but the last, and one column for its cost.
- A sequence is a flow through its states, with a 0-1 column for each move.
- CP-SAT also has integers with holes, such as 0, 3, 7, 11, and machines that do one job at a time.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime import Problem
from dcop_runtime.model.problem.compounds import broken_down
from dcop_runtime.model.problem.functions import CostArray, SumCosts, SumFunction, TableFunction
from dcop_runtime.model.problem.resources import ResourceFunction

Linear = list[tuple[int, int]]
"""Columns, each with its factor. Column 0 is always 1, so its factor is the constant."""

Corner = tuple[int, int]
"""A total and its cost."""


@dataclass(frozen=True)
class Column:
    low: int
    high: int
    values: Sequence[int] = ()  # if some between the two are not allowed
    is_cost: bool = False  # it is whole at its least, so it may be left continuous


@dataclass(frozen=True)
class Row:
    factors: dict[int, int]
    low: float
    high: float


class IntegerProgram:
    def __init__(self, problem: Problem, *, for_cp_sat: bool) -> None:
        self.problem = problem
        self._flat = broken_down(problem)
        self.sign = 1 if problem.objective == "min" else -1
        self.columns = [Column(1, 1)]
        self.rows: list[Row] = []
        self._costs: Linear = []
        self._integers: dict[str, tuple[int, list[int]]] = {}  # the column, and it at each value
        self._choices: dict[str, list[int]] = {}
        sums, tables = _sums_and_tables(self._flat)
        machines = _machines(problem, tables) if for_cp_sat else {}
        sums = [f for f in sums if self._flat.wholes.get(f.name) not in machines]
        self._add_variables(sums, tables, allows_holes=for_cp_sat)
        # For each machine, its jobs' starts and lengths.
        self.machines = [
            [(self._start(name), length) for name, length in lengths.items()]
            for lengths in machines.values()
        ]
        for function in sums:
            self._add_sum(function.scope, function.costs)
        for table in tables:
            if len(table.scope) > 1 and table.name in self._flat.wholes:
                self._add_step(table)
            elif len(table.scope) > 1:
                self._add_table(table)
        self.objective = _merged(self._costs)

    def assignment(self, solution: Sequence[float]) -> dict[str, Any]:
        indices = {name: at.index(round(solution[c])) for name, (c, at) in self._integers.items()}
        for name, choices in self._choices.items():
            indices[name] = max(range(len(choices)), key=[solution[c] for c in choices].__getitem__)
        return {name: v.domain[indices[name]] for name, v in self.problem.variables.items()}

    def _add_variables(
        self, sums: list[SumFunction], tables: list[TableFunction], allows_holes: bool
    ) -> None:
        variables = self._flat.variables
        costs = {name: np.zeros(len(v.domain), np.int64) for name, v in variables.items()}
        forbidden = {name: np.zeros(len(v.domain), bool) for name, v in variables.items()}
        levels = {name: _levels(list(v.domain)) for name, v in variables.items()}
        needs_choices: set[str] = set()
        for table in tables:
            if len(table.scope) == 1:
                costs[table.scope[0]] += self._signed(table.costs)
                forbidden[table.scope[0]] |= table.costs.forbidden
            else:
                needs_choices.update(table.scope)
        for function in sums:
            for name, terms in zip(function.scope, function.costs.terms, strict=True):
                if name not in needs_choices and not _is_linear(levels[name], terms.tolist()):
                    needs_choices.add(name)
        for name, at in levels.items():
            points = sorted(zip(at, costs[name].tolist(), strict=True))
            holes = sorted(at) if max(at) >= len(at) else []
            if (
                name in needs_choices
                or forbidden[name].any()
                or (holes and not allows_holes)
                or not _is_convex(points)
            ):
                choices = self._one_of(forbidden[name].tolist())
                self._choices[name] = choices
                self._costs += zip(choices, costs[name].tolist(), strict=True)
            else:
                column = self._column(Column(0, max(at), holes))
                self._integers[name] = column, at
                self._add_convex_cost([(column, 1)], points)

    def _add_sum(self, scope: Sequence[str], given: SumCosts) -> None:
        total: Linear = []
        for name, terms in zip(scope, given.terms, strict=True):
            total += self._term(name, terms.tolist())
        starts, costs = given.steps.tolist(), self._signed(given.costs).tolist()
        ends = [*(start - 1 for start in starts[1:]), given.most]
        allowed = np.flatnonzero(~given.costs.forbidden).tolist()
        points = sorted({(at[n], costs[n]) for n in allowed for at in (starts, ends)})
        if allowed and allowed[-1] - allowed[0] < len(allowed) and _is_convex(points):
            low, high = points[0][0], points[-1][0]
            if low > 0 or high < given.most:
                self._row(total, low or -math.inf, high if high < given.most else math.inf)
            self._add_convex_cost(total, points)
        else:
            steps = self._one_of(given.costs.forbidden.tolist())
            self._row([*total, *_times(-1, zip(steps, starts, strict=True))], low=0)
            self._row([*total, *_times(-1, zip(steps, ends, strict=True))], high=0)
            self._costs += zip(steps, costs, strict=True)

    def _add_convex_cost(self, total: Linear, points: Sequence[Corner]) -> None:
        if len(points) == 1:
            self._costs.append((0, points[0][1]))
            return
        lines = {}  # run * cost >= rise * total + offset
        for (x, y), (next_x, next_y) in pairwise(points):
            common = math.gcd(next_x - x, next_y - y)
            run, rise = (next_x - x) // common, (next_y - y) // common
            lines[run, rise] = run * y - rise * x
        if len(lines) == 1 and run == 1:
            self._costs += [*_times(rise, total), (0, lines[run, rise])]
            return
        if len(lines) > 2 and len(total) > 2:  # so that no segment's row repeats all the terms
            column = self._column(Column(points[0][0], points[-1][0]))
            self._row([*total, (column, -1)], 0, 0)
            total = [(column, 1)]
        cost = self._cost_column(min(y for _, y in points), max(y for _, y in points))
        for (run, rise), offset in lines.items():
            self._row([(cost, run), *_times(-rise, total)], low=offset)

    def _add_table(self, table: TableFunction) -> None:
        *firsts, last = (self._choices[name] for name in table.scope)
        costs, forbidden = self._signed(table.costs), table.costs.forbidden
        least, most = int(costs.min()), int(costs.max())
        cost = self._cost_column(least, most)
        for cell in np.ndindex(costs.shape[:-1]):
            chosen = [(choices[value], 1) for choices, value in zip(firsts, cell, strict=True)]
            if clashes := [(last[value], 1) for value in np.flatnonzero(forbidden[cell])]:
                self._row([*chosen, *clashes], high=len(chosen))
            if slack := int(costs[cell].max()) - least:  # it frees the row unless all are chosen
                paid = [*zip(last, costs[cell].tolist(), strict=True), *_times(slack, chosen)]
                self._row([*paid, (cost, -1)], high=slack * len(chosen))

    def _add_step(self, table: TableFunction) -> None:
        cells = np.argwhere(~table.costs.forbidden)
        moves = np.array(self._one_of([False] * len(cells)))
        costs = self._signed(table.costs)[tuple(cells.T)]
        self._costs += zip(moves.tolist(), costs.tolist(), strict=True)
        for name, values in zip(table.scope, cells.T, strict=True):
            for value, choice in enumerate(self._choices[name]):
                taken = [(move, 1) for move in moves[values == value].tolist()]
                self._row([*taken, (choice, -1)], 0, 0)

    def _term(self, name: str, terms: list[int]) -> Linear:
        if name in self._choices:
            return [(c, term) for c, term in zip(self._choices[name], terms, strict=True) if term]
        column, at = self._integers[name]
        return [(column, _slope(at, terms)), (0, terms[at.index(0)])]

    def _signed(self, costs: CostArray) -> NDArray[np.int64]:
        return self.sign * costs.finite.astype(np.int64)

    def _start(self, name: str) -> int:
        starts = list(range(len(self.problem.variables[name].domain)))
        column = self._column(Column(0, starts[-1]))
        self._row([*self._term(name, starts), (column, -1)], 0, 0)
        return column

    def _one_of(self, forbidden: Sequence[bool]) -> list[int]:
        choices = [self._column(Column(0, int(not is_forbidden))) for is_forbidden in forbidden]
        self._row([(column, 1) for column in choices], 1, 1)
        return choices

    def _cost_column(self, least: int, most: int) -> int:
        self._costs.append((column := self._column(Column(least, most, is_cost=True)), 1))
        return column

    def _column(self, column: Column) -> int:
        self.columns.append(column)
        return len(self.columns) - 1

    def _row(self, linear: Linear, low: float = -math.inf, high: float = math.inf) -> None:
        factors = _merged(linear)
        constant = factors.pop(0, 0)
        self.rows.append(Row(factors, low - constant, high - constant))


def _sums_and_tables(problem: Problem) -> tuple[list[SumFunction], list[TableFunction]]:
    sums, tables = [], []
    for function in problem.functions.values():
        if isinstance(function, SumFunction) and not (function.costs.costs.finite % 1).any():
            sums.append(function)
        elif isinstance(function, TableFunction) and not (function.costs.finite % 1).any():
            tables.append(function)
        else:
            raise SystemExit(f"{function.name} is not a sum or a table with whole costs")
    return sums, tables


def _machines(problem: Problem, tables: list[TableFunction]) -> dict[str, dict[str, int]]:
    """The resources that take one job at a time: by name, those jobs' lengths.

    Jobs whose costs are not convex need a column for each start anyway, and keep their rows.
    """
    sign = 1 if problem.objective == "min" else -1
    uneven = {
        table.scope[0]
        for table in tables
        if len(table.scope) == 1 and (np.diff(sign * table.costs.finite, 2) < 0).any()
    }
    return {
        name: {job: task.length for job, task in function.tasks.items()}
        for name, function in problem.functions.items()
        if isinstance(function, ResourceFunction)
        and function.capacity == 1
        and uneven.isdisjoint(function.scope)
        and all(
            task.demand == 1 and task.starts == tuple(range(len(task.starts)))
            for task in function.tasks.values()
        )
    }


def _levels(values: Sequence[Any]) -> list[int]:
    """Whole values, from 0 and in their largest common unit. Any others go by their positions."""
    if any(type(value) is not int for value in values):
        return list(range(len(values)))
    least = min(values)
    unit = math.gcd(*(value - least for value in values)) or 1
    return [(value - least) // unit for value in values]


def _slope(levels: list[int], terms: list[int]) -> int:
    top = max(levels)
    return (terms[levels.index(top)] - terms[levels.index(0)]) // max(top, 1)


def _is_linear(levels: list[int], terms: list[int]) -> bool:
    slope, first = _slope(levels, terms), terms[levels.index(0)]
    return terms == [first + slope * level for level in levels]


def _is_convex(points: Sequence[Corner]) -> bool:
    segments = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(points)]
    return all(a[1] * b[0] <= b[1] * a[0] for a, b in pairwise(segments))


def _times(factor: int, linear: Iterable[tuple[int, int]]) -> Linear:
    return [(column, factor * own) for column, own in linear]


def _merged(linear: Linear) -> dict[int, int]:
    factors: dict[int, int] = {}
    for column, factor in linear:
        factors[column] = factors.get(column, 0) + factor
    return {column: factor for column, factor in factors.items() if factor}
