"""Elimination with a bound on the arity of each sum (sections 3 and 4 of Brito and Meseguer)."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from dcop_runtime.agents.inference.algebra import cells, combine, merge_small
from dcop_runtime.agents.inference.sparse_join import Budget, OverBudgetError
from dcop_runtime.agents.inference.tuning import TUNING
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable, sizes_of, sum_and_project
from dcop_runtime.model.tables.sparse import Table, as_dense

TableT = TypeVar("TableT", bound=Table)


@dataclass
class Eliminator:
    """Remembers whether any of its results fell short of being exact, and why."""

    r: int
    budget: Budget
    filtering: bool
    exact: bool = True
    over_budget: bool = False

    def eliminate(
        self, tables: Sequence[Table], keep: Sequence[str], opposite: Sequence[Table], meter: Meter
    ) -> list[Table]:
        """A lower bound of the sum of `tables` projected on `keep`, as a set of functions.

        `opposite` is a lower bound of all the rest of the problem.
        """
        kept = set(keep)
        waiting: list[list[Table]] = []
        results: list[Table] = []
        # Classes with nothing to eliminate pass through. There can be hundreds, so they are
        # merged once to serve as filters, and not again for each class.
        for members in partition(tables, kept, self.r):
            if kept.issuperset(sizes_of(members)):
                results += self._passed_through(members, meter)
            else:
                waiting.append(members)
        common: list[Table] = []
        if self.filtering and waiting:
            limit = min(TUNING.small_cells, self.budget.max_tuples)
            common = merge_small([*opposite, *results], limit, meter)
        active = [table for members in waiting for table in members]
        dropped: list[str] = []
        while waiting:
            members = waiting.pop()
            ours = set(map(id, members))
            others = [table for table in active if id(table) not in ours] if self.filtering else []
            try:
                results.append(self._sum(members, keep, [*common, *others], meter))
                dropped += (name for name in sizes_of(members) if name not in kept)
            except OverBudgetError:
                self.over_budget = True
                waiting += partition(members, kept, len(sizes_of(members)) - 1)
        # Each class takes a variable at its own best, so they may disagree about it.
        self.exact &= len(set(dropped)) == len(dropped)
        return results

    def choose(
        self, tables: Sequence[Table], variables: Sequence[str], meter: Meter
    ) -> tuple[dict[str, int], int]:
        """Values for `variables`, which are all that `tables` have, and a lower bound of the sum.

        It eliminates them one by one, and so never builds the cluster's whole table.
        """
        left, buckets = list(tables), []
        holding = {name: [t for t in tables if name in t.scope] for name in sizes_of(tables)}
        weights = {name: cells(bucket) for name, bucket in holding.items()}
        while len(weights) > 1:
            name = min(weights, key=weights.__getitem__)
            buckets.append((name, bucket := holding.pop(name)))
            del weights[name]
            left = [table for table in left if name not in table.scope]
            near = [other for other in sizes_of(bucket) if other != name]
            results = self.eliminate(bucket, near, left, meter)
            left += results
            for other in near:
                tables = [*holding[other], *results]
                holding[other] = [t for t in tables if other in t.scope and name not in t.scope]
                weights[other] = cells(holding[other])
        values = dict.fromkeys(variables, 0)  # where no table has a say, any value will do
        last = next(iter(weights), None)
        value, bound = _best_value(left, last, {}, meter)
        if last is not None:
            values[last] = value
        for name, bucket in reversed(buckets):
            fixed = {other: values[other] for other in sizes_of(bucket) if other != name}
            values[name], _ = _best_value(bucket, name, fixed, meter)
        return values, bound

    def _passed_through(self, members: list[Table], meter: Meter) -> list[Table]:
        """All lie within the scope of the first, so their sum is no larger than it is."""
        if len(members) == 1 or cells(members) > self.budget.max_tuples:
            return members
        return [combine(members, members[0].scope, [], self.budget, meter)]

    def _sum(
        self, members: Sequence[Table], keep: Sequence[str], filters: Sequence[Table], meter: Meter
    ) -> Table:
        table = members[0]
        if len(members) > 1:
            return combine(members, keep, filters, self.budget, meter)
        if all(name in keep for name in table.scope):
            return table
        if table.tuples <= self.budget.max_tuples:
            return combine(members, keep, filters, self.budget, meter)
        # An input function over the budget: keep as much of its projection as fits.
        sizes = {name: size for name, size in sizes_of(members).items() if name in keep}
        while math.prod(sizes.values()) > self.budget.max_tuples:
            sizes.popitem()
            self.exact, self.over_budget = False, True
        meter.built(math.prod(sizes.values()))
        return table.project(sizes, meter)


def partition(
    tables: Sequence[TableT],
    keep: Collection[str],
    r: int,
    width: Callable[[Collection[str]], int] = len,
) -> list[list[TableT]]:
    """Classes of at most `r` variables each, or of that `width`. A wider table is a class alone.

    A table with nothing to eliminate gains nothing from a sum, so it never widens a class.
    """
    classes: list[tuple[set[str], list[TableT]]] = []
    holding: dict[str, list[tuple[set[str], list[TableT]]]] = {}  # the classes with each name
    kept = set(keep)
    for table in sorted(tables, key=lambda t: (kept.issuperset(t.scope), -width(t.scope))):
        scope = set(table.scope)
        if scope <= kept:
            candidates = holding.get(table.scope[0], []) if scope else classes
            fitting = [c for c in candidates if scope <= c[0] and width(c[0]) <= r]
        else:
            fitting = [c for c in classes if width(c[0] | scope) <= r]
        if not fitting:
            classes.append((set(), []))
        chosen = min(fitting, key=lambda c: width(scope - c[0]), default=classes[-1])
        for name in table.scope:
            if name not in chosen[0]:
                chosen[0].add(name)
                holding.setdefault(name, []).append(chosen)
        chosen[1].append(table)
    return [members for _, members in classes]


def all_but_one(
    common: Sequence[Table], heard: Mapping[str, Sequence[Table]], limit: int, meter: Meter
) -> Iterator[tuple[str, list[Table]]]:
    """For each sender, `common` and what all the others sent.

    By halves, adding up tables of equal scope, so that a hub's work is not quadratic.
    """
    senders = list(heard)
    if len(senders) == 1:
        yield senders[0], list(common)
    elif senders:
        halves = senders[: len(senders) // 2], senders[len(senders) // 2 :]
        for ours, theirs in (halves, halves[::-1]):
            more = _add_equal_scopes(
                [table for name in theirs for table in heard[name]], limit, meter
            )
            yield from all_but_one(
                [*common, *more], {name: heard[name] for name in ours}, limit, meter
            )


def _add_equal_scopes(tables: Sequence[Table], limit: int, meter: Meter) -> list[Table]:
    rest: list[Table] = []
    by_scope: dict[tuple[str, ...], list[DenseTable]] = {}
    for table in tables:
        if isinstance(table, DenseTable) and table.tuples <= limit:
            by_scope.setdefault(table.scope, []).append(table)
        else:
            rest.append(table)
    sums = [g[0] if len(g) == 1 else sum_and_project(g, s, meter) for s, g in by_scope.items()]
    return [*sums, *rest]


def _best_value(
    tables: Sequence[Table], name: str | None, fixed: Mapping[str, int], meter: Meter
) -> tuple[int, int]:
    """The cheapest value of the one variable that is not fixed, and its cost."""
    rows = [as_dense(table.given(fixed), meter) for table in tables]
    costs = sum_and_project(rows, [] if name is None else [name], meter).costs
    return int(costs.argmin()), min(int(costs.min()), INF)
