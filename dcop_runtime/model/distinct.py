"""`alldifferent` and `graphcolouring` as agents hold them: never as one table."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from dcop_runtime.model.costs import INF, Costs
from dcop_runtime.model.dense import DenseTable
from dcop_runtime.model.functions import DistinctFunction, Value


@dataclass(frozen=True)
class Distinct(DistinctFunction):
    domains: Mapping[str, tuple[Value, ...]]
    _pair_costs: dict[tuple[int, int], Costs] = field(default_factory=dict, compare=False)

    def cost(self, assignment: Mapping[str, int]) -> int:
        values = [self.domains[name][assignment[name]] for name in self.scope]
        return 0 if self.allows(values) else INF

    def row(self, variable: str, others: Mapping[str, int]) -> list[int]:
        """The cost of each value of `variable`, given the rest of the scope."""
        own = self.domains[variable]
        taken = [self.domains[name][others[name]] for name in self.scope if name != variable]
        is_centre = self.kind == "graphcolouring" and variable == self.scope[0]
        if not is_centre and taken and not self.allows(taken):
            return [INF] * len(own)
        banned = set(taken if is_centre or self.kind == "alldifferent" else taken[:1])
        return [INF if value in banned else 0 for value in own]

    def among(self, variables: Collection[str]) -> "Distinct | None":
        """What this constraint already implies for `variables` alone, if anything."""
        scope = tuple(name for name in self.scope if name in variables)
        if len(scope) < 2 or (self.kind == "graphcolouring" and scope[0] != self.scope[0]):
            return None
        return Distinct(self.name, scope, self.owner, self.kind, self.domains)

    def pairs(self) -> Iterable[tuple[str, str]]:
        if self.kind == "alldifferent":
            return combinations(self.scope, 2)
        return ((self.scope[0], other) for other in self.scope[1:])

    def pair_table(self, first: str, second: str) -> DenseTable:
        rows, columns = self.domains[first], self.domains[second]
        if (key := (id(rows), id(columns))) not in self._pair_costs:
            costs = np.zeros((len(rows), len(columns)), np.int64)
            places = {value: column for column, value in enumerate(columns)}
            for row, value in enumerate(rows):
                if value in places:
                    costs[row, places[value]] = INF
            costs.flags.writeable = False
            self._pair_costs[key] = costs
        return DenseTable((first, second), self._pair_costs[key])

    def tables(self) -> list[DenseTable]:
        """Tables that add up to this function, without its one-value variables."""
        return [table for pair in self.pairs() for table in self.pair_table(*pair).tables()]


LocalFunction = DenseTable | Distinct
"""A cost function in the agents' integers, over value indices."""


def tables_of(name: str, functions: Iterable[LocalFunction]) -> list[DenseTable]:
    """The functions as tables over `name`, with a built-in constraint as its pairs."""
    tables: list[DenseTable] = []
    for function in functions:
        if isinstance(function, Distinct):
            tables += (function.pair_table(*pair) for pair in function.pairs() if name in pair)
        else:
            tables.append(function)
    return tables
