"""A problem's functions in the agents' integers."""

from collections.abc import Callable, Iterable

from dcop_runtime.model.problem.functions import (
    CostArray,
    DistinctFunction,
    Function,
    TableFunction,
)
from dcop_runtime.model.problem.problem import Domain, Problem
from dcop_runtime.model.tables.costs import INF, Costs, never_cancelled
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct, LocalFunction
from dcop_runtime.model.tables.units import Spread, to_integers


def spread_of(functions: Iterable[Function]) -> Spread:
    return Spread.of(f.costs for f in functions if isinstance(f, TableFunction))


class Normalised:
    """The functions of a problem, or of one party's part, at an agreed precision."""

    def __init__(
        self, problem: Problem, precision: int, checkpoint: Callable[[], None] = never_cancelled
    ) -> None:
        self.functions: dict[str, LocalFunction] = {}
        self._offsets: dict[str, int] = {}
        converted: dict[CostArray, tuple[Costs, int]] = {}  # functions often share one array
        shared: dict[Domain, Domain] = {}  # equal domains then share their tables of pairs
        for name, function in problem.functions.items():
            checkpoint()
            if isinstance(function, DistinctFunction):
                domains = {v: problem.variables[v].domain for v in function.scope}
                domains = {v: shared.setdefault(domain, domain) for v, domain in domains.items()}
                self.functions[name] = Distinct(
                    name, function.scope, function.owner, function.kind, domains
                )
                continue
            if function.costs not in converted:
                converted[function.costs] = to_integers(
                    function.costs, problem.objective, precision
                )
            costs, self._offsets[name] = converted[function.costs]
            if function.scope:
                self.functions[name] = DenseTable(function.scope, costs)
            else:
                self._offsets[name] += costs.item()

    def offset(self, names: Iterable[str]) -> int:
        """What the named functions add to every total: their shifts, and the constants."""
        offsets = [self._offsets.get(name, 0) for name in names]
        return INF if INF in offsets else sum(offsets)
