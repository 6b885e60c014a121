"""Watches a run for what pyDCOP reports: its rounds, and the messages between owners."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dcop_runtime.cli.pydcop.distribution import hosts_of_unowned
from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.toolkit import RoundValue
from dcop_runtime.result import Update
from dcop_runtime.runtime.channel import Recorder
from dcop_runtime.runtime.message_sizes import MessageSizes
from dcop_runtime.solving.control import Control


@dataclass(frozen=True)
class Moment:
    time: float
    cycle: int
    msg_count: int
    msg_size: int
    values: Mapping[str, int]  # each one's place in its domain


class Observer(MessageSizes):
    def __init__(
        self, problem: Problem, agents: Sequence[str], control: Control, *, in_rounds: bool
    ) -> None:
        """`agents` are pyDCOP's, as the file lists them."""
        super().__init__()
        self.owners, self.reported = {}, {}
        self._problem = problem
        self._agents = agents
        self._control = control
        self._in_rounds = in_rounds
        self._counts = Counter[str]()
        self._sizes = Counter[str]()
        self._count = self._size = 0
        self._witness: dict[str, str] = {}  # for each agent, a neighbour that hears every round
        self._history = defaultdict[str, list[int]](list)
        self._rounds: list[tuple[float, int, int]] = []  # as the last agent began each
        self._improvements: list[Moment] = []

    def begin(
        self, trace: Recorder | None, owners: Mapping[str, str], reported: Mapping[str, int]
    ) -> None:
        hosts = hosts_of_unowned(self._problem, self._agents)
        super().begin(
            trace, {name: hosts.get(owner, owner) for name, owner in owners.items()}, reported
        )

    def measured(self, sender: str, receiver: str, message: Message, size: int) -> None:
        super().measured(sender, receiver, message, size)
        if self.owners[sender] != self.owners[receiver]:
            self._counts[sender] += 1
            self._sizes[sender] += size
            self._count, self._size = self._count + 1, self._size + size
        if (
            self._in_rounds
            and isinstance(message, RoundValue)
            and self._witness.setdefault(sender, receiver) == receiver
        ):
            (history := self._history[sender]).append(message.value)
            # Under the `cycles` schedule, all agents begin a round together.
            self._rounds[len(history) - 1 :] = [(self._control.seconds, self._count, self._size)]

    def improved(self, update: Update) -> None:
        if update.assignment is not None and not self._in_rounds:
            self._improvements.append(self.now(update.assignment))

    def now(self, assignment: Mapping[str, Any] | None) -> Moment:
        """With no assignment, the last round's."""
        variables, cycle = self._problem.variables, max(len(self._rounds) - 1, 0)
        values = self._values_in(cycle) if self._in_rounds else {}
        if assignment is not None:
            values = {name: variables[name].domain.index(v) for name, v in assignment.items()}
        return Moment(self._control.seconds, cycle, self._count, self._size, values)

    def moments(self) -> Iterator[Moment]:
        """Each round of a local search; or else each improvement."""
        yield from self._improvements
        for cycle, (time, count, size) in enumerate(self._rounds):
            yield Moment(time, cycle, count, size, self._values_in(cycle))

    def by_owner(self) -> dict[str, Any]:
        """pyDCOP's agents are our owners, and its computations are our agents."""
        owners: dict[str, Any] = {
            owner: {"count_ext_msg": {}, "size_ext_msg": {}, "cycles": {}, "activity_ratio": None}
            for owner in (*self._agents, *self.owners.values())
        }
        for agent, owner in self.owners.items():
            metrics = owners[owner]
            if self._counts[agent]:  # pyDCOP lists only those that sent something
                metrics["count_ext_msg"][agent] = self._counts[agent]
                metrics["size_ext_msg"][agent] = self._sizes[agent]
            metrics["cycles"][agent] = max(len(self._history.get(agent, ())) - 1, 0)
        return owners

    def _values_in(self, cycle: int) -> dict[str, int]:
        """An agent with no neighbours has no rounds, and one part may stop before another."""
        sent = {name: each[min(cycle, len(each) - 1)] for name, each in self._history.items()}
        return {**self.reported, **sent}
