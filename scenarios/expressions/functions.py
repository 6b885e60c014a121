"""From an expression to the function that suits it: a sum, many small ones, or a table."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dcop_runtime.errors import InputError
from dcop_runtime.model.problem.domains import Domain
from dcop_runtime.model.problem.functions import (
    SMALL_SUM_CELLS,
    CompoundFunction,
    CostArray,
    Objective,
    SumCosts,
    SumFunction,
    TableFunction,
    Value,
    is_small,
    listed_costs,
)
from dcop_runtime.model.problem.sums import sum_costs
from dcop_runtime.model.problem.tabulating import table_shape, tabulate
from dcop_runtime.model.problem.totals import reachable
from dcop_runtime.scenarios.expressions import graph
from dcop_runtime.scenarios.expressions.compiler import Expression
from dcop_runtime.scenarios.expressions.recognition import (
    NotASumError,
    Recognised,
    addends,
    one_sum,
)
from dcop_runtime.scenarios.expressions.rounding import (
    DECIDED_BY_ROUNDING,
    may_round,
    rounding_decides,
)
from dcop_runtime.scenarios.expressions.vectorised import vectorised_table

Built = TableFunction | SumFunction | CompoundFunction
"""With no name or owner yet."""

_MIN_CELLS_FOR_NUMPY = 200
_MIN_MEMBERS = 3  # fewer make a plain table, unless that is too large
_AS_DECIMALS = (
    "it is too wide for a table, so its terms are added as decimals and fractions: "
    "0.1 + 0.2 is 0.3 here, which it is not in Python"
)
_HINT = (
    "A form that needs no table is a function of one sum whose terms each name one variable, "
    "such as `0 if 3 * a + 5 * (b == 2) <= 10 else inf`; or a sum of terms over few variables each"
)


@dataclass(frozen=True)
class Limits:
    objective: Objective
    max_cells: int
    reserve_table: Callable[[Sequence[Domain]], object]


class Builder:
    """`names` has the problem's name for each of the expression's, of which some are constant."""

    def __init__(
        self,
        expression: Expression,
        names: Mapping[str, str],
        domains: Mapping[str, Domain],
        constants: Mapping[str, Value],
        limits: Limits,
    ) -> None:
        self._expression = expression
        self._limits = limits
        self._names = {word: names[word] for word in expression.names}
        self._constants = {w: constants[n] for w, n in self._names.items() if n in constants}
        self._domains = {n: domains[n] for n in self._names.values() if n not in constants}
        self._places = {name: place for place, name in enumerate(self._domains)}
        self._small = min(SMALL_SUM_CELLS, limits.max_cells)
        self.warnings: list[str] = []
        self.slips: list[str] = []

    def build(self) -> Built:
        scope = tuple(self._domains)
        fits = self._fits(scope, self._limits.max_cells)
        if len(scope) >= _MIN_MEMBERS or not fits:
            try:
                built, is_exact = self._without_a_table(scope, fits=fits)
                if is_exact or not fits:
                    self.warnings += [] if is_exact else [_AS_DECIMALS]
                    self._check_rounding(self._small)
                    return built
            except (InputError, RecursionError) as reason:
                if not fits:
                    raise self._refusal(scope, reason) from None
        self.warnings.clear()
        self.slips.clear()
        table = self._whole_table()
        self._check_rounding(self._limits.max_cells)
        return TableFunction("", scope, None, table)

    @cached_property
    def _may_round(self) -> bool:
        return may_round(self._expression.text, [self._constants.values(), *self._domains.values()])

    def _check_rounding(self, max_cells: int) -> None:
        with suppress(InputError):  # it has no graph
            if self._may_round and rounding_decides(self._graph, self._domains, max_cells):
                self.slips.append(DECIDED_BY_ROUNDING)

    def _check_rounding_after(self, node: Any, found: Recognised, costs: SumCosts) -> None:
        """Python's floats work out what is done with a total, as in `0.1 * (a + b + c) <= 0.3`."""
        if not (self._may_round and found.is_exact) or found.rule.breaks is not None:
            return
        if (units := reachable(costs.terms, costs.most)) is None:
            return
        totals = float(costs.total(0)) + float(costs.unit) * units
        known = {use: float(a) * totals + float(b) for use, (a, b) in found.lines.items()}
        if rounding_decides(node, self._domains, 0, known):
            self.slips.append(DECIDED_BY_ROUNDING)

    @cached_property
    def _graph(self) -> Any:
        return self._expression.unrolled(self._names, self._constants)

    def _fits(self, scope: Sequence[str], cells: int) -> bool:
        return is_small([len(self._domains[name]) for name in scope], cells)

    def _without_a_table(self, scope: tuple[str, ...], *, fits: bool) -> tuple[Built, bool]:
        try:
            terms = list(addends(self._graph))
        except (TypeError, ArithmeticError):
            raise NotASumError("a term is not a number") from None
        is_small_table = self._fits(scope, self._small)
        is_curved = any(isinstance(term, graph.Node) and not term.variable for term, _ in terms)
        if is_curved or is_small_table:
            try:
                costs, is_exact = self._sum(self._graph, scope)
                return SumFunction("", scope, None, costs), is_exact
            except NotASumError:
                if len(terms) == 1:
                    raise
        if is_small_table:
            raise NotASumError("it is small")
        parts, exactness = zip(*(self._part(term, fits=fits) for term, _ in terms), strict=True)
        is_exact = all(exactness) and all(flag for _, flag in terms) and _add_up_exactly(parts)
        return CompoundFunction("", scope, None, _merged(parts) if is_exact else parts), is_exact

    def _sum(self, node: Any, scope: tuple[str, ...]) -> tuple[SumCosts, bool]:
        found = one_sum(node, self._domains)
        # Priced at its real totals alone, a small sum has just the costs of its table.
        rule = replace(found.rule, breaks=None) if self._fits(scope, self._small) else found.rule
        terms = [found.terms.get(name) or [0] * len(self._domains[name]) for name in scope]
        costs = sum_costs(terms, rule, self._limits.objective)
        self._check_rounding_after(node, found, costs)
        return costs, found.is_exact and not costs.is_rounded

    def _part(self, node: Any, *, fits: bool) -> tuple[TableFunction | SumFunction, bool]:
        scope = tuple(sorted(graph.variables_in(node), key=self._places.__getitem__))
        if not self._fits(scope, self._small):
            try:
                costs, is_exact = self._sum(node, scope)
                return SumFunction("", scope, None, costs), is_exact
            except NotASumError:
                if fits or not self._fits(scope, self._limits.max_cells):
                    raise
        domains = {name: self._domains[name] for name in scope}
        self._limits.reserve_table(list(domains.values()))
        table = self._by_numpy(node, domains) or tabulate(
            graph.as_function(node, scope), scope, list(domains.values()), self._limits.objective
        )
        return TableFunction("", scope, None, replace(table, is_truth=False)), True

    def _whole_table(self) -> CostArray:
        self._limits.reserve_table(list(self._domains.values()))
        shape = [len(domain) for domain in self._domains.values()]
        if math.prod(shape) >= _MIN_CELLS_FOR_NUMPY:
            with suppress(InputError):
                if table := self._by_numpy(self._graph, self._domains):
                    return table
        domains = [
            Domain([self._constants[word]]) if word in self._constants else self._domains[name]
            for word, name in self._names.items()
        ]
        function, names = self._expression.compiled(), list(self._names.values())
        return tabulate(function, names, domains, self._limits.objective).reshaped(shape)

    def _by_numpy(self, node: Any, domains: Mapping[str, Domain]) -> CostArray | None:
        if math.prod(map(len, domains.values())) < _MIN_CELLS_FOR_NUMPY:
            return None
        return vectorised_table(node, domains, self._limits.objective)

    def _refusal(self, scope: Sequence[str], reason: Exception) -> InputError:
        cause = "it is nested too deeply" if isinstance(reason, RecursionError) else reason
        try:
            table_shape([self._domains[name] for name in scope], self._limits.max_cells)
        except InputError as too_large:
            return InputError(f"{too_large}. It cannot be read as a sum: {cause}. {_HINT}")
        return InputError(str(cause))


def _add_up_exactly(parts: Sequence[TableFunction | SumFunction]) -> bool:
    """Whether Python's floats would add these up with no rounding, and a table can hold that."""
    arrays = [listed_costs(p) for p in parts]
    magnitude = sum(max(map(abs, array.extremes)) for array in arrays)
    floats = [array.finite * 2**10 for array in arrays if array.finite.dtype.kind == "f"]
    return not floats or (magnitude < 2**42 and all((np.floor(f) == f).all() for f in floats))


def _merged(parts: Sequence[Any]) -> tuple[TableFunction | SumFunction, ...]:
    """Tables over the same variables become one."""
    merged: dict[object, TableFunction | SumFunction] = {}
    for number, part in enumerate(parts):
        is_table = isinstance(part, TableFunction) and max(map(abs, part.costs.extremes)) < 2**42
        key = part.scope if is_table else number
        if isinstance(earlier := merged.get(key), TableFunction):
            forbidden = np.asarray(earlier.costs.forbidden | part.costs.forbidden)
            finite = np.where(forbidden, 0, earlier.costs.finite + part.costs.finite)
            part = replace(part, costs=CostArray(finite, forbidden))
        merged[key] = part
    return tuple(merged.values())
