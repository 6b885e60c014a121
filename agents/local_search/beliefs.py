"""One variable's side of the factor graph: what it hears, believes and says in Max-Sum."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from struct import Struct

import numpy as np

from dcop_runtime.agents.local_search import kernels
from dcop_runtime.agents.local_search.factors import Factor, Floats, TableFactor
from dcop_runtime.agents.local_search.tuning import TUNING
from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.model.tables.functions import in_common
from dcop_runtime.protocols.local_search import Marginals, NewMarginals

_NUMBER_BYTES = 8


class Beliefs:
    """A function is shared, so each of its variables works out the factor's message to itself.

    A call costs more than a small factor does. So all small binary tables are done in one, and
    the belief and all the damped messages come from one matrix product.
    """

    __slots__ = (
        *("_cut", "_damping", "_heard_bytes", "_meter", "_mixer", "_outbox", "_pairs", "_posts"),
        *("_state", "_tables", "_unstacked", "checks"),
    )

    def __init__(
        self,
        unary: Floats,
        factors: Sequence[Factor],
        neighbours: Mapping[str, int],
        damping: float,
        meter: Meter,
    ) -> None:
        """`neighbours` has the number of values of each, in the order of their messages."""
        self._damping = damping
        self._meter = meter
        self.checks = sum(factor.checks for factor in factors)  # in each update
        count, size = len(factors), len(unary)
        # Its rows: the unary costs, the message from each factor, and the last one to each.
        self._state = np.zeros((2 * count + 1, size))
        self._state[0] = unary
        self._mixer = _mixer(count, damping) if count <= TUNING.max_factors_mixed else None

        # A message has a row for each factor in common. Two leaves of a `graphcolouring` have none.
        common = in_common(factor.others for factor in factors)
        shared = {other: common.get(other, []) for other in neighbours}
        starts, numbers_heard = _row_starts(shared, neighbours)
        self._heard_bytes = _NUMBER_BYTES * numbers_heard
        self._lay_out_factors(factors, starts)
        self._lay_out_outbox(shared, size)

    def _lay_out_factors(
        self, factors: Sequence[Factor], starts: Mapping[tuple[int, str], int]
    ) -> None:
        pairs, tables, unstacked = [], [self._state[:0]], []
        for number, factor in enumerate(factors):
            own_starts = [starts[number, other] for other in factor.others]
            is_pair = isinstance(factor, TableFactor) and len(factor.others) == 1
            if is_pair and factor.checks <= TUNING.max_cells_stacked:
                pairs.append((1 + number, *own_starts, len(factor.costs)))
                tables.append(factor.costs)
            else:
                unstacked.append((factor, np.array(own_starts, np.int64), self._state[1 + number]))
        self._pairs = np.array(pairs, np.int64).reshape(-1, 3)
        self._tables = np.concatenate(tables)
        self._unstacked = tuple(unstacked)

    def _lay_out_outbox(self, shared: Mapping[str, list[int]], size: int) -> None:
        starts, numbers_told = _row_starts(shared, dict.fromkeys(shared, size))
        posts = [(number, start) for (number, _), start in starts.items()]
        self._posts = np.array(posts, np.int64).reshape(-1, 2)
        self._outbox = np.full(numbers_told, float(size))  # what no row covers is a row's length
        self._outbox[self._posts[:, 1:] + np.arange(size)] = 0
        self._cut = _cutter(tuple(1 + size * len(numbers) for numbers in shared.values())).unpack

    def outgoing(self) -> tuple[bytes, ...]:
        """Return the `costs` of the message to each neighbour."""
        return self._cut(self._outbox.tobytes())

    def update(self, messages: Mapping[str, Marginals | NewMarginals]) -> int:
        """Take the neighbours' messages, renew ours, and return the best value."""
        packed = b"".join([message.costs for message in messages.values()])
        if len(packed) != self._heard_bytes:
            raise ValueError("a message has an array of the wrong size")
        heard, state = np.frombuffer(packed), self._state
        self._meter.checks += self.checks
        kernels.pair_messages(self._pairs, self._tables, heard, state)
        for factor, starts, row in self._unstacked:
            factor.message(heard, starts, row, self._meter)
        mixed = self._mix_at_a_hub() if self._mixer is None else self._mixer.dot(state)
        return kernels.normalise_and_post(mixed, state, self._posts, self._outbox)

    def _mix_at_a_hub(self) -> Floats:
        """As `_mixer` does, by sums from both ends, and so in linear time."""
        incoming, last_sent = np.split(self._state, [len(self._state) // 2 + 1])
        from_top = np.add.accumulate(incoming)
        others = from_top[:-1].copy()
        others[:-1] += np.add.accumulate(incoming[:1:-1])[::-1]
        damped = (1 - self._damping) * others + self._damping * last_sent
        return np.vstack([from_top[-1], damped])


def _row_starts(
    shared: Mapping[str, list[int]], sizes: Mapping[str, int]
) -> tuple[dict[tuple[int, str], int], int]:
    """Lay messages end to end. Return each row's start, by factor and neighbour, and the end."""
    starts, end = {}, 0
    for other, numbers in shared.items():
        end += 1  # `PackedRows` begin with the length of a row
        for number in numbers:
            starts[number, other] = end
            end += sizes[other]
    return starts, end


@lru_cache(maxsize=128)
def _cutter(lengths: tuple[int, ...]) -> Struct:
    """It cuts bytes into parts with that many numbers each, in one call."""
    return Struct("".join(f"{_NUMBER_BYTES * length}s" for length in lengths))


@lru_cache(maxsize=128)
def _mixer(count: int, damping: float) -> Floats:
    """Turns the state into the belief, and below it the damped message to each factor.

    That message is a sum of all the others. Subtracting the factor's own from the belief would
    lose the small costs beside a forbidden one. A loop would round otherwise than the product
    does, and so change the runs that seeds give.
    """
    belief = np.r_[np.ones(count + 1), np.zeros(count)]
    others = np.c_[np.ones(count), 1 - np.eye(count)]
    return np.vstack([belief, np.c_[(1 - damping) * others, damping * np.eye(count)]])
