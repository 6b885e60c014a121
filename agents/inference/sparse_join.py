"""The sum of tables as rows, filtered while it is joined."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.agents.inference.tuning import TUNING
from dcop_runtime.model.tables.costs import INF, Costs, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.sparse import Column, SparseTable, Table, pack


class OverBudgetError(Exception):
    """More tuples survive than `max_tuples` allows."""


@dataclass(frozen=True)
class Budget:
    ub: int  # a tuple that is sure to reach this is dropped
    max_tuples: int


class Lookup:
    """Finds many tuples in one table at once."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._costs = table.costs.reshape(-1)
        self._keys = table.keys(table.scope) if isinstance(table, SparseTable) else None

    def __call__(self, columns: Mapping[str, Column], rows: int, meter: Meter) -> Costs:
        table = self._table
        meter.checks += rows
        keys = pack([columns[name] for name in table.scope], table.sizes, rows)
        if self._keys is None:
            return self._costs.take(keys)
        if not table.tuples:
            return np.full(rows, INF)
        places = np.minimum(np.searchsorted(self._keys, keys), table.tuples - 1)
        return np.where(self._keys[places] == keys, self._costs[places], INF)


def join_step(
    rows: SparseTable,
    table: Table,
    added: Sequence[Table],
    filters: Sequence[Table],
    budget: Budget,
    meter: Meter,
) -> SparseTable:
    """Extend `rows` by the variables of `table`, and add it and `added`.

    `filters` bound from below all that will be added later. They only remove rows.
    """
    shared = [name for name in table.scope if name in rows.scope]
    new = [axis for axis, name in enumerate(table.scope) if name not in rows.scope]
    scope = rows.scope + tuple(table.scope[axis] for axis in new)
    sizes = rows.sizes + tuple(table.sizes[axis] for axis in new)
    listed = SparseTable.of(table, meter, budget.ub) if isinstance(table, DenseTable) else table
    lookups = [(Lookup(t), True) for t in added] + [(Lookup(t), False) for t in filters]

    pieces: list[list[NDArray[Any]]] = [
        [column[:0] for column in (*rows.columns, *(listed.columns[a] for a in new), rows.costs)]
    ]
    survivors = 0
    piece_rows = min(TUNING.piece_rows, budget.max_tuples)
    for left, right in _matches(rows.keys(shared), listed.keys(shared), piece_rows):
        meter.checkpoint()
        meter.checks += len(left)
        columns = [column[left] for column in rows.columns]
        columns += [listed.columns[axis][right] for axis in new]
        costs = np.minimum(rows.costs[left] + listed.costs[right], INF)
        columns, costs = _filtered(scope, columns, costs, lookups, budget.ub, meter)
        survivors += len(costs)
        if survivors > budget.max_tuples:
            meter.built(survivors - len(costs))
            raise OverBudgetError
        pieces.append([*columns, costs])
    meter.built(survivors)
    *columns, costs = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    return SparseTable(scope, sizes, columns, costs)


def _matches(
    left: NDArray[Any], right: NDArray[Any], piece_rows: int
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """The pairs of rows with equal keys, in order and in pieces."""
    order = np.argsort(right, kind="stable")
    right = right[order]
    for offset in range(0, len(left), piece_rows):
        keys = left[offset : offset + piece_rows]
        first = np.searchsorted(right, keys, side="left")
        counts = np.searchsorted(right, keys, side="right") - first
        ends = np.cumsum(counts)
        for start in range(0, int(ends[-1]), piece_rows):
            stop = min(start + piece_rows, int(ends[-1]))
            within = np.clip(ends, start, stop) - np.clip(ends - counts, start, stop)
            owners = np.repeat(np.arange(len(keys)), within)
            places = np.arange(start, stop) + (first - ends + counts)[owners]
            yield owners + offset, order[places]


def _filtered(
    scope: Sequence[str],
    columns: list[Column],
    costs: Costs,
    lookups: Sequence[tuple[Lookup, bool]],
    ub: int,
    meter: Meter,
) -> tuple[list[Column], Costs]:
    bounds = costs
    for lookup, is_added in lookups:
        found = lookup(dict(zip(scope, columns, strict=True)), len(costs), meter)
        bounds = np.minimum(bounds + found, INF)
        if is_added:
            costs = np.minimum(costs + found, INF)
        # Dropping rows copies every column, so it waits until it saves enough look-ups.
        if 2 * np.count_nonzero(bounds < ub) < len(bounds):
            keep = np.flatnonzero(bounds < ub)
            columns, costs, bounds = [column[keep] for column in columns], costs[keep], bounds[keep]
    keep = np.flatnonzero(bounds < ub)
    return [column[keep] for column in columns], costs[keep]
