"""Join, filter and project, on whichever kind of table suits the density."""

import math
import random
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from dcop_runtime.agents.inference.sparse_join import Budget, Lookup, join_step
from dcop_runtime.agents.inference.tuning import TUNING
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable, sizes_of, sum_and_project
from dcop_runtime.model.tables.sparse import SparseTable, Table, as_dense


def cells(tables: Iterable[Table]) -> int:
    """The size of the dense sum of `tables`."""
    return math.prod(sizes_of(tables).values())


def combine(
    tables: Sequence[Table],
    keep: Collection[str],
    filters: Sequence[Table],
    budget: Budget,
    meter: Meter,
) -> Table:
    """The sum of `tables`, projected on `keep`.

    A tuple is dropped once its cost and that of the `filters` reach the budget's bound. Raises
    `OverBudgetError` as soon as the sum has more tuples than the budget allows.
    """
    size = cells(tables)
    if size <= budget.max_tuples and (
        size <= TUNING.small_cells
        or _density(tables, filters, budget, meter) >= TUNING.min_density_to_join
    ):
        kept = [name for name in keep if name in sizes_of(tables)]
        guards = [as_dense(t, meter) for t in _restricted(filters, kept, budget, meter)]
        terms = [as_dense(table, meter) for table in tables]
        return _stored(sum_and_project(terms, kept, meter, guards, budget.ub), budget, meter)
    return _stored(_sparse_sum(tables, filters, budget, meter).project(keep, meter), budget, meter)


def merge_small(tables: Iterable[Table], limit: int, meter: Meter) -> list[Table]:
    """The same sum in fewer tables, none of the new ones over `limit` cells."""
    merged: list[Table] = []
    groups: list[tuple[dict[str, int], list[Table]]] = []
    for table in sorted(tables, key=lambda table: -len(table.scope)):
        own = sizes_of([table])
        if math.prod(table.sizes) > limit:
            merged.append(table)
            continue
        for sizes, group in groups:
            if math.prod((sizes | own).values()) <= limit:
                sizes.update(own)
                group.append(table)
                break
        else:
            groups.append((own, [table]))
    for sizes, group in groups:
        dense = [as_dense(table, meter) for table in group]
        merged.append(dense[0] if len(dense) == 1 else sum_and_project(dense, sizes, meter))
    return merged


def _stored(table: Table, budget: Budget, meter: Meter) -> Table:
    size = math.prod(table.sizes)
    if size > budget.max_tuples:
        return table
    if (
        size <= TUNING.small_cells
        or np.count_nonzero(table.costs < INF) >= size * TUNING.min_density_to_store
    ):
        return as_dense(table, meter)
    return SparseTable.of(table, meter) if isinstance(table, DenseTable) else table


def _restricted(
    filters: Iterable[Table], scope: Collection[str], budget: Budget, meter: Meter
) -> list[Table]:
    """A filter that reaches outside the scope being filtered is projected onto it first."""
    if budget.ub >= INF:  # then only a forbidden tuple can filter, and most tables have none
        filters = [t for t in filters if isinstance(t, SparseTable) or _forbids_any(t, meter)]
    projected = [table.project(scope, meter) for table in filters]
    return merge_small(projected, min(TUNING.small_cells, budget.max_tuples), meter)


def _forbids_any(table: DenseTable, meter: Meter) -> bool:
    meter.checks += table.tuples
    return bool(table.costs.max() >= INF)


def _density(
    tables: Sequence[Table], filters: Sequence[Table], budget: Budget, meter: Meter
) -> float:
    """The share of tuples that would survive, from a fixed sample."""
    sizes = sizes_of(tables)
    noise = np.frombuffer(random.Random(0).randbytes(4 * TUNING.sample_rows * len(sizes)), "<u4")
    draws = noise.reshape(len(sizes), TUNING.sample_rows)
    columns = {name: draw % size for (name, size), draw in zip(sizes.items(), draws, strict=True)}
    total = np.zeros(TUNING.sample_rows, np.int64)
    for table in [*tables, *(table.project(sizes, meter) for table in filters)]:
        total = np.minimum(total + Lookup(table)(columns, TUNING.sample_rows, meter), INF)
    return float(np.mean(total < budget.ub))


def _sparse_sum(
    tables: Sequence[Table], filters: Sequence[Table], budget: Budget, meter: Meter
) -> SparseTable:
    """Each step is filtered by the tables not yet joined, as well as by `filters`."""
    limit = min(TUNING.small_cells, budget.max_tuples)
    left = merge_small(tables, limit, meter)
    variables = sizes_of(tables)
    filters = _restricted(filters, variables, budget, meter)
    rows = SparseTable((), (), [], np.zeros(1, np.int64))
    while left:
        table = min(left, key=lambda table: _growth(table, rows.scope))
        scope = {*rows.scope, *table.scope}
        added = [other for other in left if other is not table and scope.issuperset(other.scope)]
        left = [other for other in left if not scope.issuperset(other.scope)]
        later = _restricted([*left, *filters], scope, budget, meter)
        rows = join_step(rows, table, added, later, budget, meter)
    return rows


def _growth(table: Table, scope: Collection[str]) -> float:
    """How soon to join `table`. First the widest, which tends to be the most filtered; then
    whichever multiplies the rows least."""
    if not scope:
        return -len(table.scope)
    shared = (size for name, size in zip(table.scope, table.sizes, strict=True) if name in scope)
    return math.log(table.tuples + 1) - sum(map(math.log, shared))
