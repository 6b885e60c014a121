"""Gathers the tables, sums and helpers of one constraint, and adds them to the problem as one."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.flattened import Definition, FlattenedFunction
from dcop_runtime.model.problem.functions import (
    CompoundFunction,
    CostArray,
    Function,
    Helper,
    SumFunction,
    TableFunction,
    is_small,
    unused_name,
)
from dcop_runtime.model.problem.problem import Problem, add_built
from dcop_runtime.scenarios.formats.integers.terms import Term, pattern_of, scope_of, value_of
from dcop_runtime.scenarios.formats.reader_support import Reading

CELLS_FOR_A_FACTOR = 200
"""What a function counts against the limit on cells, apart from its numbers."""

_MOST_CELLS = 100_000  # searches do better on one table than on a few sums with helpers
_MOST_CELLS_WHEN_SHORT = 1000  # once half of the room is taken, so that the rest still fits


class Factors:
    def __init__(self, problem: Problem, reading: Reading) -> None:
        self.problem, self.reading = problem, reading
        self._tables: dict[object, tuple[CostArray, object]] = {}
        self._repeats: Counter[str] = Counter()
        self.begin("", 0)

    def begin(self, name: str, line: int) -> None:
        self.name, self._line = name, line
        self._factors: list[TableFunction | SumFunction] = []
        self._nested: list[CompoundFunction] = []
        self._helpers: dict[str, Helper] = {}
        self._domains: dict[str, Domain] = {}
        self._definitions: list[Definition] = []
        self._read: dict[str, None] = {}  # the variables that the definitions need

    def finish(self) -> None:
        """A rule that always holds may have no factors, and is then left out."""
        if len(self._nested) == 1 and len(self._factors) == len(self._nested[0].factors):
            self.add_whole(self._nested[0])
        elif len(self._factors) == 1 and not self._helpers:
            self.add_whole(self._factors[0])
        elif self._factors:
            names = self._read | dict.fromkeys(name for p in self._factors for name in p.scope)
            scope = tuple(name for name in names if name not in self._helpers)
            helpers, definitions = tuple(self._helpers.values()), tuple(self._definitions)
            self.add_whole(
                FlattenedFunction(
                    "", scope, None, tuple(self._factors), helpers=helpers, definitions=definitions
                )
            )

    def add_whole(self, function: Function) -> None:
        """As a function of its own, beside any others of this constraint."""
        name = self.name
        while name in self.problem.functions:
            self._repeats[self.name] += 1
            name = f"{self.name}_{self._repeats[self.name] + 1}"
        self.problem.lines[name] = self._line
        add_built(self.problem, replace(function, name=name))

    def domain(self, variable: str) -> Sequence[int]:
        domain = self._domains.get(variable) or self.problem.variables[variable].domain
        return cast(Sequence[int], domain)

    def fits_a_table(self, scope: Iterable[str], values: int = 1) -> bool:
        """With `values`, one more variable has so many."""
        most = _MOST_CELLS if self.reading.is_roomy else _MOST_CELLS_WHEN_SHORT
        sizes = [len(self.domain(name)) for name in scope] + [values] * (values > 1)
        return is_small(sizes, min(most, self.problem.max_cells))

    def tabulated(self, term: Term) -> NDArray[np.int64]:
        """With an axis for each variable of its scope."""
        scope = scope_of(term)
        axes = np.ix_(*(np.array(self.domain(name), np.int64) for name in scope))
        return np.asarray(value_of(term, dict(zip(scope, axes, strict=True))))

    def add(self, factor: TableFunction | SumFunction) -> None:
        self.reading.reserve(CELLS_FOR_A_FACTOR)
        self._factors.append(factor)

    def add_table(self, scope: Sequence[str], key: object, make: Callable[[], CostArray]) -> None:
        """Files apply few rules many times, so equal keys and domains share one array."""
        domains: Any = [self.domain(name) for name in scope]
        if (whole_key := (key, *map(id, domains))) not in self._tables:
            self.reading.reserve_table(domains)
            self._tables[whole_key] = make(), domains  # kept, so that no id is used again
        self.add(TableFunction("", tuple(scope), None, self._tables[whole_key][0]))

    def add_rule_as_table(self, term: Term) -> None:
        scope = scope_of(term)
        key = pattern_of(term, {name: place for place, name in enumerate(scope)})
        self.add_table(scope, key, lambda: allowing(self.tabulated(term) != 0))

    def add_costs(self, scope: Sequence[str], costs: NDArray[Any]) -> None:
        self.reading.reserve(costs.size)
        array = CostArray.of_array(costs, self.problem.objective)
        self.add(TableFunction("", tuple(scope), None, array))

    def add_compound(self, function: CompoundFunction) -> None:
        """A resource, a peak or a sequence. Build it with a `fresh_name`."""
        self._nested.append(function)
        self._read |= dict.fromkeys(function.scope)
        self._definitions.append(function)
        for helper in function.helpers:
            self._helpers[helper.name] = replace(helper, beside=self._anchor([helper.beside]))
        for factor in function.factors:
            self.add(factor)

    def fresh_name(self) -> str:
        return f"{self.name}#{len(self._definitions)}" if self._definitions else self.name

    def new_helper(
        self, values: Sequence[int], scope: Sequence[str], define: Callable[[str], Definition]
    ) -> str:
        """`define` gets its name, and says how it follows from the variables of `scope`."""
        name = unused_name(f"{self.name}#value{len(self._helpers) + 1}", self.problem.variables)
        self._domains[name] = self.reading.whole_domain(values)
        self._helpers[name] = Helper(name, len(values), self._anchor(scope))
        self._definitions.append(define(name))
        self._read |= dict.fromkeys(scope)
        return name

    def domains(self, scope: Iterable[str]) -> Mapping[str, Any]:
        return {name: self.domain(name) for name in scope}

    def _anchor(self, scope: Sequence[str]) -> str:
        """The user's variable, whose owner a helper of these gets."""
        first = scope[0] if scope else next(iter(self.problem.variables))
        return self._helpers[first].beside if first in self._helpers else first


def allowing(is_allowed: NDArray[np.bool_]) -> CostArray:
    return CostArray(np.zeros(is_allowed.shape, np.int64), np.asarray(~is_allowed))
