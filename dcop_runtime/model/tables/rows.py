"""The look-up at the heart of search: what each of one variable's values costs."""

from collections.abc import Iterable, Mapping, Sequence
from operator import add
from typing import Any

import numpy as np

from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.functions import LocalFunction
from dcop_runtime.model.tables.sums import Graded, Rise
from dcop_runtime.model.tables.view import LocalView

Evaluated = LocalFunction | Rise | Graded

# Python lists beat numpy on rows this short, but take more memory than a large table is worth.
_MAX_LISTED_CELLS = 1 << 12


class RowCosts:
    """Evaluates some functions of `variable`, and charges each look-up to the meter.

    A sum of `INF` or more is forbidden; sums are left unsaturated, to save the time.
    """

    __slots__ = ("_binary", "_count", "_meter", "_rest", "_row_checks", "_unary", "_variable")

    def __init__(
        self, variable: str, size: int, functions: Iterable[Evaluated], meter: Meter
    ) -> None:
        self._variable = variable
        self._meter = meter
        self._unary = [0] * size
        self._binary: list[tuple[str, list[list[int]]]] = []
        self._rest: list[Evaluated] = []
        self._count = 0
        for function in functions:
            self._count += 1
            if not isinstance(function, DenseTable):
                self._rest.append(function)
            elif not (others := [name for name in function.scope if name != variable]):
                self._unary = list(map(add, self._unary, function.costs.tolist()))
            elif len(others) == 1 and function.tuples <= _MAX_LISTED_CELLS:
                costs = function.costs if function.scope[1] == variable else function.costs.T
                self._binary.append((others[0], costs.tolist()))
            else:
                costs = np.moveaxis(function.costs, function.scope.index(variable), -1)
                self._rest.append(DenseTable((*others, variable), costs))
        self._row_checks = self._count * size

    def row(self, context: Mapping[str, int]) -> list[int]:
        """The cost of each value, given the values of the other variables."""
        self._meter.checks += self._row_checks
        total: Any = self._unary
        for other, rows in self._binary:
            total = map(add, total, rows[context[other]])
        row = list(total)
        for function in self._rest:
            row = list(map(add, row, self._row_of(function, context)))
        return row

    def cost(self, assignment: Mapping[str, int]) -> int:
        """The cost of the one value that `assignment` gives the variable."""
        self._meter.checks += self._count
        value = assignment[self._variable]
        total = self._unary[value]
        for other, rows in self._binary:
            total += rows[assignment[other]][value]
        for function in self._rest:
            total += function.cost(assignment)
        return total if total < INF else INF

    def _row_of(self, function: Evaluated, context: Mapping[str, int]) -> Sequence[int]:
        if not isinstance(function, DenseTable):
            return function.row(self._variable, context)
        row: list[int] = function.costs[tuple(context[v] for v in function.scope[:-1])].tolist()
        return row


class GivenCosts:
    """Evaluates any of an agent's variables, in the functions that some given values complete."""

    def __init__(self, view: LocalView, meter: Meter) -> None:
        self._domains = view.domains
        self._meter = meter
        self._functions: dict[str, list[LocalFunction]] = {name: [] for name in view.variables}
        for function in view.functions:
            for name in self._functions.keys() & function.scope:
                self._functions[name].append(function)
        self._near: dict[str, frozenset[str]] = {}
        self._evaluators: dict[tuple[str, frozenset[str]], RowCosts] = {}

    def row(self, variable: str, others: Mapping[str, int]) -> list[int]:
        functions = self._functions[variable]
        if variable not in self._near:
            self._near[variable] = frozenset(n for function in functions for n in function.scope)
        known = frozenset(name for name in self._near[variable] if name in others)
        if (variable, known) not in self._evaluators:
            decided, size = decided_by(functions, known | {variable}), len(self._domains[variable])
            self._evaluators[variable, known] = RowCosts(variable, size, decided, self._meter)
        return [min(cost, INF) for cost in self._evaluators[variable, known].row(others)]


def decided_by(functions: Iterable[LocalFunction], known: Iterable[str]) -> list[LocalFunction]:
    """What can be evaluated with the `known` variables alone.

    That takes in the known part of a built-in constraint. It is hard, so checking a part
    early costs nothing twice.
    """
    variables = set(known)
    decided: list[LocalFunction] = []
    for function in functions:
        if variables.issuperset(function.scope):
            decided.append(function)
        elif isinstance(function, Distinct) and (factor := function.among(variables)):
            decided.append(factor)
    return decided
