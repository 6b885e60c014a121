"""One variable's side of the factor graph, in floats, for min-sum message passing."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.functions import Tabular, as_table
from dcop_runtime.model.tables.running import Grid, by_term, pulled_back
from dcop_runtime.model.tables.sums import Sum
from dcop_runtime.protocols.local_search import Marginals

Vector = Sequence[float]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Finite, since damping and normalising subtract; and far above any sum of finite costs.
_FORBIDDEN = 1e30
_MAX_FACTORS_MIXED = 64
_MAX_CELLS_STACKED = 1 << 12
_MAX_TOTALS = 1 << 10


class Factors:
    """Functions over the same variables form one factor: apart, they would be a cycle.

    A function is shared, so each of its variables works out the factor's message to itself
    from the messages of the others. Small binary factors are stacked, and done in one step. A
    large pair of a built-in constraint needs no table, and a wide sum goes by running totals.
    """

    def __init__(
        self,
        name: str,
        noise: Vector,
        functions: Iterable[Tabular],
        sums: Sequence[Sum],
        damping: float,
        meter: Meter,
    ) -> None:
        """`functions` are as `in_pairs` gives them."""
        self._damping = damping
        self._meter = meter
        by_others: dict[tuple[str, ...], list[Tabular]] = {}
        for function in functions:
            others = tuple(sorted(other for other in function.scope if other != name))
            by_others.setdefault(others, []).append(function)
        unary = _as_floats(by_others.pop((), []), (name,), meter, np.array(noise))
        # Both ends of a link must list the factors that they share in the same order.
        scopes = sorted(by_others, key=lambda others: (len(others), sorted((*others, name))))
        self.shared: dict[str, list[int]] = {}
        stacked: dict[int, tuple[str, Floats]] = {}
        self._apart: list[tuple[int, str, Indices, Indices]] = []
        self._alone: list[tuple[int, tuple[str, ...], Floats]] = []
        self.checks = 0  # in each update
        for row, others in enumerate(scopes):
            for other in others:
                self.shared.setdefault(other, []).append(row)
            members = by_others[others]
            if isinstance(pair := members[0], Distinct) and DenseTable not in map(type, members):
                self._apart.append((row, others[0], *pair.equal_values(name, others[0])))
                self.checks += sum(pair.sizes)
                continue
            costs = _as_floats(members, (*others, name), meter, np.zeros(()))
            self.checks += costs.size
            if len(others) == 1 and costs.size <= _MAX_CELLS_STACKED:
                stacked[row] = others[0], costs
            else:
                self._alone.append((row, others, costs))

        self._name = name
        self._sums: list[tuple[int, list[str], Grid]] = []
        for row, wide in enumerate(sorted(sums, key=lambda f: f.name), start=len(scopes)):
            partners = [other for other in wide.scope if other != name]
            for other in partners:
                self.shared.setdefault(other, []).append(row)
            self._sums.append((row, partners, grid := Grid(wide, _MAX_TOTALS)))
            self.checks += len(grid.costs) * sum(wide.sizes)

        self._pairs = [other for other, _ in stacked.values()]
        sizes = [len(costs) for _, costs in stacked.values()]
        widest = max(sizes, default=1)
        # Where each number of their messages goes, in rows that are padded to one length.
        is_heard = np.arange(widest) < np.array(sizes)[:, None]
        self._is_heard = None if is_heard.all() else is_heard
        self._stack = np.full((widest, len(sizes), len(noise)), np.inf)
        for place, (_, costs) in enumerate(stacked.values()):
            self._stack[: len(costs), place] = costs
        # Its rows: the unary costs, the message from each factor, and the last one to each.
        count = len(scopes) + len(sums)
        self._state = np.zeros((2 * count + 1, len(noise)))
        self._state[0] = unary
        rows = [row + 1 for row in stacked]
        is_unbroken = rows == list(range(1, len(rows) + 1))
        self._stacked_rows = slice(1, len(rows) + 1) if is_unbroken else rows
        self._last_sent = self._state[count + 1 :]
        self.outgoing = self._frozen_outgoing()
        self._mixer = _mixer(count, damping) if count <= _MAX_FACTORS_MIXED else None

    def rows_for(self, other: str) -> slice | list[int]:
        """Which rows of `outgoing` go to a neighbour."""
        rows = self.shared.get(other, [])
        return slice(rows[0], rows[0] + 1) if len(rows) == 1 else rows

    def update(self, heard: Mapping[str, Marginals]) -> int:
        """Take the neighbours' messages, renew `outgoing`, and return the best value."""
        self._meter.checks += self.checks
        if self._pairs:
            vectors = [heard[other].costs[0] for other in self._pairs]
            if self._is_heard is None:
                padded = np.array(vectors)
            else:
                padded = np.zeros(self._is_heard.shape)
                padded[self._is_heard] = np.concatenate(vectors)
            sums = self._stack + padded.T[:, :, None]
            self._state[self._stacked_rows] = np.minimum.reduce(sums)
        for row, other, ours, theirs in self._apart:
            _least_of_the_rest(heard[other].costs[0].copy(), ours, theirs, self._state[row + 1])
        for row, others, costs in self._alone:
            self._meter.checkpoint()
            for other in others:
                vector = heard[other].costs[self.shared[other].index(row)]
                costs = (costs + vector.reshape(-1, *[1] * (costs.ndim - 1))).min(axis=0)
            self._state[row + 1] = costs
        for row, partners, grid in self._sums:
            ahead = np.where(grid.costs >= INF, _FORBIDDEN, grid.costs)
            for other in partners:
                self._meter.checkpoint()
                vector = heard[other].costs[self.shared[other].index(row)]
                terms, least = by_term(grid.terms(other), vector)
                ahead = (pulled_back(ahead, terms) + least[:, None]).min(axis=0)
            self._state[row + 1] = ahead[grid.terms(self._name)]

        mixed = self._mix_at_a_hub() if self._mixer is None else self._mixer.dot(self._state)
        fresh = mixed[1:]
        np.subtract(fresh, np.minimum.reduce(fresh, axis=1, keepdims=True), out=self._last_sent)
        self.outgoing = self._frozen_outgoing()
        return int(mixed[0].argmin())

    def _frozen_outgoing(self) -> Floats:
        """One copy, which the messages then share."""
        outgoing = self._last_sent.copy()
        outgoing.setflags(write=False)
        return outgoing

    def _mix_at_a_hub(self) -> Floats:
        """As `_mixer` does, by sums from both ends, and so in linear time."""
        incoming = self._state[: len(self.outgoing) + 1]
        from_top = np.add.accumulate(incoming)
        others = from_top[:-1].copy()
        others[:-1] += np.add.accumulate(incoming[:1:-1])[::-1]
        damped = (1 - self._damping) * others + self._damping * self.outgoing
        return np.vstack([from_top[-1], damped])


def _as_floats(
    functions: Iterable[Tabular], scope: tuple[str, ...], meter: Meter, total: Floats
) -> Floats:
    for table in map(as_table, functions):
        meter.checkpoint()
        meter.checks += table.tuples
        costs = table.aligned(scope)
        total = total + np.where(costs >= INF, _FORBIDDEN, costs)
    return total


def _least_of_the_rest(heard: Floats, ours: Indices, theirs: Indices, message: Floats) -> None:
    """Through "must differ", each value gets the other side's best, unless that is the same."""
    best = heard.argmin()
    message[:] = heard[best]
    heard[best] += _FORBIDDEN
    message[ours[theirs == best]] = heard.min()


@lru_cache(maxsize=128)
def _mixer(count: int, damping: float) -> Floats:
    """Turns the state into the belief, and below it the damped message to each factor.

    That message is a sum of all the others. Subtracting the factor's own from the belief would
    lose the small costs beside a forbidden one.
    """
    belief = np.r_[np.ones(count + 1), np.zeros(count)]
    others = np.c_[np.ones(count), 1 - np.eye(count)]
    return np.vstack([belief, np.c_[(1 - damping) * others, damping * np.eye(count)]])
