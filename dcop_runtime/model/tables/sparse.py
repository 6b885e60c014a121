"""Sparse cost tables: only the tuples that are not forbidden, sorted."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.model.tables.costs import INF, Costs, Meter
from dcop_runtime.model.tables.dense import DenseTable

Column = NDArray[np.unsignedinteger[Any]]


def index_type(size: int) -> np.dtype[Any]:
    return np.min_scalar_type(size - 1)


def pack(columns: Sequence[Column], sizes: Sequence[int], rows: int) -> NDArray[Any]:
    """One key for each row, in the rows' own order.

    A key is an integer while the scope allows. Past 2^63 tuples it is a string of bytes, which
    is slower but cannot overflow.
    """
    words, room = [np.zeros(rows, np.int64)], 2**63 - 1
    for column, size in zip(columns, sizes, strict=True):
        if size > room:
            words.append(np.zeros(rows, np.int64))
            room = 2**63 - 1
        room //= size
        words[-1] *= size
        words[-1] += column
    if len(words) == 1:
        return words[0]
    return np.stack(words, axis=1).astype(">i8").view(f"S{8 * len(words)}").ravel()


class SparseTable:
    """One column of value indices for each variable. A tuple that is not listed costs `INF`.

    Rows are distinct and in lexicographic order. Never changed once built.
    """

    __slots__ = ("columns", "costs", "scope", "sizes")

    def __init__(
        self,
        scope: tuple[str, ...],
        sizes: tuple[int, ...],
        columns: Sequence[Column],
        costs: Costs,
    ) -> None:
        self.scope = scope
        self.sizes = sizes
        self.columns = columns
        self.costs = costs

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, SparseTable)
            and (self.scope, self.sizes) == (other.scope, other.sizes)
            and np.array_equal(self.costs, other.costs)
            and all(map(np.array_equal, self.columns, other.columns))
        )

    def __hash__(self) -> int:
        return hash(self.scope)

    def __repr__(self) -> str:
        return f"<SparseTable {self.scope}: {self.tuples} tuples>"

    @classmethod
    def of(cls, table: DenseTable, meter: Meter, ub: int = INF) -> "SparseTable":
        """The tuples of `table` that cost less than `ub`."""
        meter.checks += table.tuples
        costs = table.costs.reshape(-1)
        cells = np.flatnonzero(costs < ub)
        kept, columns = costs[cells], []
        for size in reversed(table.sizes):
            cells, column = np.divmod(cells, size)
            columns.append(column.astype(index_type(size)))
        return cls(table.scope, table.sizes, columns[::-1], kept)

    @property
    def tuples(self) -> int:
        return len(self.costs)

    def keys(self, scope: Sequence[str]) -> NDArray[Any]:
        axes = [self.scope.index(name) for name in scope]
        return pack([self.columns[a] for a in axes], [self.sizes[a] for a in axes], self.tuples)

    def dense(self, meter: Meter) -> DenseTable:
        meter.checks += self.tuples
        costs = np.full(math.prod(self.sizes), INF)
        costs[self.keys(self.scope)] = self.costs
        return DenseTable(self.scope, costs.reshape(self.sizes))

    def given(self, fixed: Mapping[str, int]) -> "SparseTable":
        """What is left once the variables in `fixed` have those values."""
        rows: Any = slice(None)
        for name, column in zip(self.scope, self.columns, strict=True):
            if name in fixed:
                matches = np.flatnonzero(column[rows] == fixed[name])
                rows = matches if isinstance(rows, slice) else rows[matches]
        return self._select(
            [name for name in self.scope if name not in fixed], rows, self.costs[rows]
        )

    def project(self, keep: Collection[str], meter: Meter) -> "SparseTable":
        """The least cost of each tuple over the variables in `keep`."""
        scope = [name for name in self.scope if name in keep]
        if len(scope) == len(self.scope):
            return self
        meter.checks += self.tuples
        if not self.tuples:
            return self._select(scope, slice(None), self.costs)
        keys = self.keys(scope)
        meter.checkpoint()
        order = np.argsort(keys, kind="stable")  # quick, since the rows come in sorted runs
        keys = keys[order]
        starts = np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1])))
        meter.checkpoint()
        return self._select(scope, order[starts], np.minimum.reduceat(self.costs[order], starts))

    def _select(self, scope: Sequence[str], rows: Any, costs: Costs) -> "SparseTable":
        axes = [self.scope.index(name) for name in scope]
        sizes = tuple(self.sizes[axis] for axis in axes)
        return SparseTable(tuple(scope), sizes, [self.columns[a][rows] for a in axes], costs)


Table = DenseTable | SparseTable


def as_dense(table: Table, meter: Meter) -> DenseTable:
    return table.dense(meter) if isinstance(table, SparseTable) else table
