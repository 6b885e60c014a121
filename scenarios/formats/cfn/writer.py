"""Writes toulbar2's CFN format, as strict JSON. It keeps names, decimals and sums."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from dcop_runtime.model.problem.compounds import broken_down, simple_functions
from dcop_runtime.model.problem.functions import (
    CostArray,
    DistinctFunction,
    Number,
    SumFunction,
    TableFunction,
    exact,
    listed_costs,
)
from dcop_runtime.model.problem.problem import Problem, total_to_beat
from dcop_runtime.model.tables.normalise import spread_of
from dcop_runtime.scenarios.formats.writer_support import (
    cells_by_cost,
    is_numbered,
    owners_left_out,
    settings_left_out,
    stated_rule,
    sum_as_table,
    sum_changes,
)

Fields = dict[str, Any]

_ODD = re.compile(r"""\.{2,}|[^!-~]|[/#\[\]{}:,"\\]""")


def write(problem: Problem) -> tuple[str, list[str]]:
    """The text, and what had to be changed."""
    writer = _Writer(broken_down(problem))
    text = writer.text()
    changes = settings_left_out(problem) + owners_left_out(problem)
    return text, changes + sum_changes(problem, writer.tabulated) + writer.changes


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.changes: list[str] = []
        self.tabulated: list[SumFunction] = []
        spread = spread_of(problem.functions.values())
        self.places = spread.precision()
        if self.places < spread.decimals:
            self.changes.append(f"costs are rounded to {self.places} decimal places")
        self.names = self._spelled(problem.variables, "variables")

    def text(self) -> str:
        variables = {
            self.names[name]: (
                len(variable.domain)
                if is_numbered(variable.domain)
                else list(self._spelled(variable.domain, "values").values())
            )
            for name, variable in self.problem.variables.items()
        }
        listed = [
            (name if number == 1 else f"{name}.{number}", fields)
            for name, function in self.problem.functions.items()
            for number, fields in enumerate(self._functions(function), start=1)
        ]
        functions = dict(zip(_legal(n for n, _ in listed), (f for _, f in listed), strict=True))
        header = {"name": _legal([self.problem.name or "problem"])[0], "mustbe": self._must_be()}
        sections = (
            f' "{key}": {{\n'
            + ",\n".join(f"  {json.dumps(name)}: {json.dumps(v)}" for name, v in entries.items())
            + "\n }"
            for key, entries in (("variables", variables), ("functions", functions))
        )
        return f'{{"problem": {json.dumps(header)},\n' + ",\n".join(sections) + "\n}\n"

    def _spelled(self, names: Iterable[Any], what: str) -> dict[Any, str]:
        spelled = dict(zip(listed := list(names), _legal(map(str, listed)), strict=True))
        change = f"{what} that CFN cannot name get a `v` in front, or `_` for a character"
        if any(name != word for name, word in spelled.items()) and change not in self.changes:
            self.changes.append(change)
        return spelled

    def _must_be(self) -> str:
        """The problem's own bound, or else one that no total reaches."""
        sign, scale = (1 if self.problem.objective == "min" else -1), 10**self.places
        worst = sum(
            max(sign * exact(extreme) for extreme in costs.extremes)
            for costs in map(_costs_of, simple_functions(self.problem.functions.values()))
            if costs is not None
        )
        units = math.ceil(worst * scale) + 1 + len(self.problem.functions)  # each may round up
        if (bound := total_to_beat(self.problem)) is not None:
            units = min(units, math.ceil(sign * exact(bound) * scale))
        return ("<" if sign > 0 else ">") + self._decimal(Fraction(sign * units, scale))

    def _functions(self, function: Any) -> Iterator[Fields]:
        if isinstance(function, DistinctFunction):
            yield from self._distinct(function)
        elif isinstance(function, SumFunction):
            yield from self._sum(function)
        else:
            yield self._table(function)

    def _table(self, function: TableFunction) -> Fields:
        default, others = cells_by_cost(function.costs, self.problem.objective)
        scope = [self.names[name] for name in function.scope]
        if not scope:
            return {"scope": scope, "costs": [self._cost(default)]}
        costs = [
            word
            for cost, cells in others.items()
            for text in [self._cost(cost)]
            for cell in cells
            for word in (*cell, text)
        ]
        return {"scope": scope, "defaultcost": self._cost(default), "costs": costs}

    def _distinct(self, function: DistinctFunction) -> Iterator[Fields]:
        """As pairs: toulbar2's own `salldiff` compares places in domains, and not values."""
        for pair in function.pairs():
            left, right = (self.problem.variables[name].domain for name in pair)
            places = {value: place for place, value in enumerate(right)}
            clashes = [(i, places[value], "inf") for i, value in enumerate(left) if value in places]
            costs = [word for clash in clashes for word in clash]
            yield {"scope": [self.names[name] for name in pair], "defaultcost": 0, "costs": costs}

    def _sum(self, function: SumFunction) -> Iterator[Fields]:
        """Its limits are knapsacks, which state that a total is at least so much."""
        low, high, steps = stated_rule(function.costs, self.problem.objective)
        if len(steps) > 1 or len(function.scope) < 2:
            self.tabulated.append(function)
            yield self._table(sum_as_table(self.problem, function, "CFN"))
            return
        if steps[0][1]:
            yield {"scope": [], "costs": [self._cost(steps[0][1])]}
        scope = [self.names[name] for name in function.scope]
        for sign, limit in ((1, low), (-1, high)):
            if limit is not None:
                weights = [
                    [name, place, sign * units]
                    for name, vector in zip(scope, function.costs.terms, strict=True)
                    for place, units in enumerate(vector.tolist())
                    if units
                ]
                params = {"capacity": sign * limit, "weightedvalues": weights}
                yield {"scope": scope, "type": "knapsackv", "params": params}

    def _cost(self, cost: Number) -> int | str:
        if math.isinf(cost):
            return "inf"
        return cost if isinstance(cost, int) else self._decimal(exact(cost))

    def _decimal(self, number: Fraction) -> str:
        """JSON's numbers would come with exponents, which CFN does not have."""
        units = round(number * 10**self.places)
        whole, rest = divmod(abs(units), 10**self.places)
        return f"{'-' * (units < 0)}{whole}" + f".{rest:0{self.places}}" * bool(self.places)


def _costs_of(function: Any) -> CostArray | None:
    if isinstance(function, DistinctFunction):
        return None
    return listed_costs(function)


def _legal(names: Iterable[str]) -> list[str]:
    """Distinct names that start with a letter, and hold none of CFN's punctuation."""
    taken: dict[str, None] = {}
    for name in names:
        word = _ODD.sub("_", name)
        word = word if word[:1].isalpha() else f"v{word}"
        while word in taken:
            word += f"_{len(taken)}"
        taken[word] = None
    return list(taken)
