"""One variable's side of the factor graph, in floats, for min-sum message passing."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from operator import add

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.model.costs import INF, Meter
from dcop_runtime.model.dense import DenseTable
from dcop_runtime.protocols.local_search import Marginals

Vector = Sequence[float]
Floats = NDArray[np.float64]

# Finite, since damping and normalising subtract; and far above any sum of finite costs.
_FORBIDDEN = 1e30
_MAX_FACTORS_MIXED = 64


class Factors:
    """Functions over the same variables form one factor: apart, they would be a cycle.

    A function is shared, so each of its variables works out the factor's message to itself
    from the messages of the others. Binary factors are stacked, and done in one step.
    """

    def __init__(
        self, name: str, noise: Vector, tables: Iterable[DenseTable], damping: float, meter: Meter
    ) -> None:
        self._damping = damping
        self._meter = meter
        unary = np.array(noise)
        by_others: dict[tuple[str, ...], Floats] = {}
        for table in tables:
            others = tuple(sorted(other for other in table.scope if other != name))
            costs = table.aligned((*others, name))
            floats = np.where(costs >= INF, _FORBIDDEN, costs)
            meter.checks += table.tuples
            if others:
                by_others[others] = by_others.get(others, 0) + floats
            else:
                unary = unary + floats
        # Both ends of a link must list the factors that they share in the same order.
        scopes = sorted(by_others, key=lambda others: (len(others), sorted((*others, name))))
        self.shared: dict[str, list[int]] = {}
        for row, others in enumerate(scopes):
            for other in others:
                self.shared.setdefault(other, []).append(row)

        self._pairs = [others[0] for others in scopes if len(others) == 1]
        sizes = [len(by_others[(other,)]) for other in self._pairs]
        widest = max(sizes, default=1)
        self._padding = [(0.0,) * (widest - size) for size in sizes]
        self._stack = np.full((widest, len(sizes), len(noise)), np.inf)
        for row, other in enumerate(self._pairs):
            self._stack[: sizes[row], row] = by_others[(other,)]
        self._wide = [
            (row, others, by_others[others]) for row, others in enumerate(scopes) if len(others) > 1
        ]
        self._checks = sum(costs.size for costs in by_others.values())
        self._is_ragged = any(self._padding)
        # Its rows: the unary costs, the message from each factor, and the last one to each.
        count = len(scopes)
        self._state = np.zeros((2 * count + 1, len(noise)))
        self._state[0] = unary
        self._from_pairs = self._state[1 : len(self._pairs) + 1]
        self.outgoing = self._state[count + 1 :]
        self._mixer = _mixer(count, damping) if count <= _MAX_FACTORS_MIXED else None

    def update(self, heard: Mapping[str, Marginals]) -> int:
        """Take the neighbours' messages, renew `outgoing`, and return the best value."""
        self._meter.checks += self._checks
        if self._pairs:
            vectors = [heard[other].costs[0] for other in self._pairs]
            if self._is_ragged:
                vectors = list(map(add, vectors, self._padding))
            sums = self._stack + np.array(vectors).T[:, :, None]
            np.minimum.reduce(sums, out=self._from_pairs)
        for row, others, costs in self._wide:
            for other in others:
                vector = np.array(heard[other].costs[self.shared[other].index(row)])
                costs = (costs + vector.reshape(-1, *[1] * (costs.ndim - 1))).min(axis=0)
            self._state[row + 1] = costs

        mixed = self._mix_at_a_hub() if self._mixer is None else self._mixer.dot(self._state)
        fresh = mixed[1:]
        np.subtract(fresh, np.minimum.reduce(fresh, axis=1, keepdims=True), out=self.outgoing)
        return int(mixed[0].argmin())

    def _mix_at_a_hub(self) -> Floats:
        """As `_mixer` does, by sums from both ends, and so in linear time."""
        incoming = self._state[: len(self.outgoing) + 1]
        from_top = np.add.accumulate(incoming)
        others = from_top[:-1].copy()
        others[:-1] += np.add.accumulate(incoming[:1:-1])[::-1]
        damped = (1 - self._damping) * others + self._damping * self.outgoing
        return np.vstack([from_top[-1], damped])


@lru_cache(maxsize=128)
def _mixer(count: int, damping: float) -> Floats:
    """Turns the state into the belief, and below it the damped message to each factor.

    That message is a sum of all the others. Subtracting the factor's own from the belief would
    lose the small costs beside a forbidden one.
    """
    belief = np.r_[np.ones(count + 1), np.zeros(count)]
    others = np.c_[np.ones(count), 1 - np.eye(count)]
    return np.vstack([belief, np.c_[(1 - damping) * others, damping * np.eye(count)]])
