"""One variable's side of the factor graph, in floats, for min-sum message passing."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.model.costs import INF, Meter
from dcop_runtime.model.dense import DenseTable

Vector = Sequence[float]
Floats = NDArray[np.float64]

# Finite, since damping and normalising subtract; and far above any sum of finite costs.
_FORBIDDEN = 1e30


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
        self._unary = np.array(noise)
        by_others: dict[tuple[str, ...], Floats] = {}
        for table in tables:
            others = tuple(sorted(other for other in table.scope if other != name))
            costs = table.aligned((*others, name))
            floats = np.where(costs >= INF, _FORBIDDEN, costs)
            meter.checks += table.tuples
            if others:
                by_others[others] = by_others.get(others, 0) + floats
            else:
                self._unary = self._unary + floats
        # Both ends of a link must list the factors that they share in the same order.
        scopes = sorted(by_others, key=lambda others: (len(others), sorted((*others, name))))
        self.shared: dict[str, list[int]] = {}
        for row, others in enumerate(scopes):
            for other in others:
                self.shared.setdefault(other, []).append(row)

        self._pairs = [others[0] for others in scopes if len(others) == 1]
        sizes = [len(by_others[(other,)]) for other in self._pairs]
        self._padding = [(0.0,) * (max(sizes) - size) for size in sizes]
        self._stack = np.full((max(sizes, default=1), len(sizes), len(noise)), np.inf)
        for row, other in enumerate(self._pairs):
            self._stack[: sizes[row], row] = by_others[(other,)]
        self._wide = [
            (row, others, by_others[others]) for row, others in enumerate(scopes) if len(others) > 1
        ]
        self._checks = sum(costs.size for costs in by_others.values())
        # The rows of the factors, between the unary costs above and zeros below.
        self._incoming = np.zeros((len(scopes) + 2, len(noise)))
        self._incoming[0] = self._unary
        self.outgoing: Floats = np.zeros((len(scopes), len(noise)))

    def update(self, heard: Mapping[str, Sequence[tuple[float, ...]]]) -> int:
        """Take the neighbours' messages, renew `outgoing`, and return the best value."""
        incoming = self._incoming
        self._meter.checks += self._checks
        if self._pairs:
            theirs = np.array(
                [heard[o][0] + pad for o, pad in zip(self._pairs, self._padding, strict=True)]
            )
            np.minimum.reduce(
                self._stack + theirs.T[:, :, None], out=incoming[1 : len(self._pairs) + 1]
            )
        for row, others, costs in self._wide:
            for other in others:
                vector = np.array(heard[other][self.shared[other].index(row)])
                costs = (costs + vector.reshape(-1, *[1] * (costs.ndim - 1))).min(axis=0)
            incoming[row + 1] = costs

        # Sums from both ends give each factor all the others. Subtracting its own message from
        # the total would lose the small costs beside a forbidden one.
        from_top = np.add.accumulate(incoming)
        fresh = from_top[:-2] + np.add.accumulate(incoming[:1:-1])[::-1]
        fresh -= np.minimum.reduce(fresh, axis=1, keepdims=True)
        fresh *= 1 - self._damping
        fresh += self._damping * self.outgoing
        self.outgoing = fresh
        return int(from_top[-1].argmin())
