"""One agent's share of r equivalent representations, each kept AC* or FDAC* along its order.

- In each representation the later agent of an edge holds the only copy of its costs, and
  makes every move on it. Two copies would drift apart when messages cross.
- What it projects towards the earlier agent goes in a UCO. Unary costs never leave their agent.
- So once no message is in flight, every assignment of values that are left costs the same in
  each representation as in the original.
- Deletions are unconditional, and so hold in all representations.

Arrays have one row for each representation. A deleted value costs `INF` everywhere.
Only the constructor and `enforce` touch the edges' tables, so only they may need a thread.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.model.tables.costs import INF, Costs, Meter
from dcop_runtime.model.tables.dense import DenseTable


@dataclass
class Edge:
    costs: Costs  # representation, the neighbour's value, our value
    held: NDArray[np.bool_]  # in which representations we come later
    awaited: NDArray[np.bool_]  # in which its first UCO has yet to come
    owed: Costs  # to the neighbour's unary costs, and not yet sent
    must_send: NDArray[np.bool_]  # a first UCO goes even if it is all zeros
    possible: NDArray[np.bool_]  # which of the neighbour's values are left
    deletions_sent: int = 0
    unapplied: list[int] = field(default_factory=list)  # the neighbour's newest deletions


class Representations:
    def __init__(
        self,
        name: str,
        size: int,
        tables: Iterable[DenseTable],
        count: int,
        meter: Meter,
        *,
        directional: bool,
    ) -> None:
        """`tables` are unary or binary. Without `directional`, it is AC* alone."""
        self._meter = meter
        self._directional = directional
        self.unary = np.zeros((count, size), np.int64)
        self.contribution = np.zeros(count, np.int64)  # ours to each C0
        self.edges: dict[str, Edge] = {}
        self.deleted: list[int] = []
        self._alive = np.ones(size, bool)
        self._floor = np.zeros(size, np.int64)  # the best bound that each value has ever had
        self._ordered = np.zeros(count, bool)
        self._started = np.zeros(count, bool)
        self._changed = np.ones(count, bool)
        self._unapplied: list[int] = []  # our newest deletions, which the edges do not yet show
        for table in tables:
            meter.checkpoint()
            meter.checks += table.tuples
            if len(table.scope) == 1:
                self.unary = _plus(self.unary, table.costs)
                continue
            [other] = (variable for variable in table.scope if variable != name)
            costs = table.aligned((other, name))
            if other not in self.edges:
                self.edges[other] = _empty_edge(count, *costs.shape)
            total = self.edges[other].costs
            total += costs
            np.minimum(total, INF, out=total)
        self.cells = self.unary.size + sum(edge.costs.size for edge in self.edges.values())

    @property
    def is_empty(self) -> bool:
        return len(self.deleted) == len(self._alive)

    @property
    def is_preprocessed(self) -> bool:
        return bool(self._started.all())

    def set_order(self, representation: int, earlier: Collection[str]) -> None:
        self._ordered[representation] = True
        for other, edge in self.edges.items():
            edge.held[representation] = other in earlier
            # Waiting for all later neighbours lets costs climb the order in one pass.
            edge.awaited[representation] = self._directional and other not in earlier

    def hear_costs(
        self, other: str, representations: Sequence[int], costs: Sequence[Sequence[int]]
    ) -> None:
        rows = list(representations)
        self.unary[rows] = _plus(self.unary[rows], np.array(costs))
        self.edges[other].awaited[rows] = False
        self._changed[rows] = True

    def hear_deletions(self, other: str, values: Sequence[int]) -> None:
        edge = self.edges[other]
        edge.unapplied += values
        edge.possible[list(values)] = False
        self._changed |= edge.held

    def delete(self, values: NDArray[np.intp]) -> bool:
        """Whether any of them was still there."""
        if not (values := values[self._alive[values]]).size:
            return False
        self._alive[values] = False
        self.unary[:, values] = INF
        self.deleted += (listed := values.tolist())
        self._unapplied += listed
        self._changed[:] = True
        return True

    def enforce(self, top: int, c0: Sequence[int]) -> None:
        """Restore consistency, given what is known of each representation's C0."""
        known_c0 = np.array(c0)
        self._prune(top, known_c0)
        while not self.is_empty:
            ready = self._changed & self._ordered
            for edge in self.edges.values():
                ready &= ~edge.awaited
            if not ready.any():
                return
            self._changed &= ~ready
            moves = [
                (edge, rows)
                for edge in self.edges.values()
                if (rows := np.flatnonzero(edge.held & ready)).size
            ]
            for edge, rows in moves:
                if self._directional:
                    edge.must_send[rows] |= ~self._started[rows]
                else:
                    self._project_to_neighbour(edge, rows, edge.costs[rows])
                self._project_to_self(edge, rows)
            self._started |= ready
            # Prune now, while the unary costs are at their highest.
            self._prune(top, known_c0)
            if self.is_empty:
                return
            self._project_to_c0()
            if self._directional:
                for edge, rows in moves:
                    self._give_full_supports(edge, rows)

    def take_unary_costs(self, other: str) -> tuple[list[int], list[list[int]]]:
        """The representations and the costs for a UCO to `other`; empty if none is due."""
        edge = self.edges[other]
        rows = np.flatnonzero(edge.must_send | edge.owed.any(axis=1))
        costs = edge.owed[rows].tolist()
        edge.owed[rows], edge.must_send[rows] = 0, False
        return rows.tolist(), costs

    def take_deletions(self, other: str) -> list[int]:
        """The values for a DEL to `other`, who needs them only if it holds a copy of the edge."""
        edge = self.edges[other]
        if edge.deletions_sent == len(self.deleted) or not (self._ordered & ~edge.held).any():
            return []
        values, edge.deletions_sent = self.deleted[edge.deletions_sent :], len(self.deleted)
        return values

    def _prune(self, top: int, c0: Costs) -> None:
        bounds = self.unary + np.maximum(c0, self.contribution)[:, None]
        self._meter.checks += len(bounds) * (len(self._alive) - len(self.deleted))
        np.maximum(self._floor, bounds.max(axis=0), out=self._floor)
        self.delete(np.flatnonzero(self._floor > min(top, INF - 1)))
        self._apply_deletions()

    def _apply_deletions(self) -> None:
        ours, self._unapplied = self._unapplied, []
        for edge in self.edges.values():
            if ours:
                edge.costs[:, :, ours] = INF
            if edge.unapplied:
                edge.costs[:, edge.unapplied] = INF
                edge.unapplied = []

    def _project_to_c0(self) -> None:
        least = self.unary.min(axis=1)
        self.unary = _minus(self.unary, least[:, None])
        self.contribution = _plus(self.contribution, least)

    def _project_to_self(self, edge: Edge, rows: NDArray[np.intp]) -> None:
        costs = edge.costs[rows]
        self._charge(edge, rows)
        least = costs.min(axis=1)
        edge.costs[rows] = _minus(costs, least[:, None, :])
        self.unary[rows] = _plus(self.unary[rows], least)

    def _project_to_neighbour(self, edge: Edge, rows: NDArray[np.intp], costs: Costs) -> None:
        self._charge(edge, rows)
        least = costs.min(axis=2)
        edge.costs[rows] = _minus(costs, least[:, :, None])
        edge.owed[rows] = _plus(edge.owed[rows], least * edge.possible)
        # An infinite cost makes the neighbour delete that value, so it need be told only once.
        hopeless = (least >= INF).any(axis=0) & edge.possible
        if hopeless.any():
            edge.possible &= ~hopeless
            edge.costs[:, hopeless] = INF
            self._changed |= edge.held

    def _give_full_supports(self, edge: Edge, rows: NDArray[np.intp]) -> None:
        """Extend just enough of our unary costs into the edge, and project them across it."""
        costs, unary = edge.costs[rows], self.unary[rows]
        self._charge(edge, rows)
        wanted = (costs + unary[:, None, :]).min(axis=2)
        wanted[wanted >= INF] = 0
        extension = np.maximum((wanted[:, :, None] - costs).max(axis=1), 0)
        self.unary[rows] = _minus(unary, extension)
        self._project_to_neighbour(edge, rows, _plus(costs, extension[:, None, :]))

    def _charge(self, edge: Edge, rows: NDArray[np.intp]) -> None:
        self._meter.checkpoint()
        self._meter.checks += len(rows) * edge.costs[0].size


def _empty_edge(count: int, others: int, own: int) -> Edge:
    return Edge(
        costs=np.zeros((count, others, own), np.int64),
        held=np.zeros(count, bool),
        awaited=np.zeros(count, bool),
        owed=np.zeros((count, others), np.int64),
        must_send=np.zeros(count, bool),
        possible=np.ones(others, bool),
    )


def _plus(costs: Costs, more: Costs) -> Costs:
    total: Costs = np.minimum(costs + more, INF)
    return total


def _minus(costs: Costs, less: Costs) -> Costs:
    return np.where(costs >= INF, INF, costs - less)
