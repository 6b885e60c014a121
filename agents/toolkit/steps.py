"""The steps of a local search that has no rounds, and the snapshots that judge it and end it.

- An agent takes a step whenever it has news from a neighbour, up to a limit.
- Meanwhile the root takes one snapshot after another (Chandy and Lamport, 1985). On its first
  marker, an agent notes its value, and sends that as a marker to each neighbour. The cost of the
  noted values then climbs the tree, and the root keeps the best.
- Links are FIFO, so news that comes between an agent's own marker and a neighbour's was under way.
  If none was, and no agent had a step to take, nothing can happen any more, and the root ends it.
"""

from typing import Any, ClassVar

from dcop_runtime.agents.toolkit.neighbourhood import Neighbourhood
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.toolkit import LastSnapshot, Marker, SnapshotTally
from dcop_runtime.runtime.agent import Agent, Outcome


class AsyncSteps:
    """`async for step in AsyncSteps(agent, most)` runs its body once for each step.

    Before that, send each neighbour a first message. The body reads the latest of each in `heard`,
    and may set `value`. If it sets `is_restless`, the next snapshot wakes it with no news.
    """

    messages: ClassVar[tuple[type[Message], ...]] = (Marker, SnapshotTally, LastSnapshot)

    def __init__(self, agent: Agent, most: int) -> None:
        self.neighbourhood = Neighbourhood(agent)
        self.value = self.neighbourhood.first_value()
        self.heard: dict[str, Any] = dict.fromkeys(agent.place.neighbours)
        self.is_restless = False
        self.outcome = Outcome()
        self._agent, self._place, self._steps_left = agent, agent.place, most
        self._unheard = set(self.heard)
        self._has_news = False
        self._reported: int | None = None
        self.snapshots = 0
        self._noted: dict[str, int] = {}  # the values in it; empty between two
        self._last_noted = self.value
        self._best_value: int | None = None
        self._best_cost = INF  # only the root knows it
        self._tallies: list[SnapshotTally] = []
        self._is_quiet = False

    def __aiter__(self) -> "AsyncSteps":
        return self

    async def __anext__(self) -> "AsyncSteps":
        if not self.heard:
            self.outcome = self.neighbourhood.settle_alone()
            raise StopAsyncIteration
        if self._reported != self.value:
            self._agent.report.value(self.value)
            self._reported = self.value
        if self._place.parent is None and not self.snapshots:
            self._note(was_best=False)
        while not (self._has_news and self._steps_left and not self._unheard):
            for sender, message in await self._agent.receive_all():
                self._handle(sender, message)
        self._has_news = False
        self._steps_left -= 1
        return self

    def _handle(self, sender: str, message: Message) -> None:
        if type(message) is Marker:
            if not self._noted:
                self._note(was_best=message.was_best)
            self._noted[sender] = message.value
            self._tally_if_complete()
        elif type(message) is SnapshotTally:
            self._tallies.append(message)
            self._tally_if_complete()
        elif type(message) is LastSnapshot:
            self._end(message)
        else:
            self.heard[sender], self._has_news = message, True
            self._unheard.discard(sender)
            self._is_quiet = self._is_quiet and sender in self._noted

    def _note(self, *, was_best: bool) -> None:
        self._judge(was_best=was_best)
        self.snapshots += 1
        self._noted, self._last_noted = {self._agent.name: self.value}, self.value
        self._has_news = self._has_news or self.is_restless
        self._is_quiet = not (self._has_news and self._steps_left)
        self._agent.broadcast(self.heard, Marker(value=self.value, was_best=was_best))

    def _tally_if_complete(self) -> None:
        if len(self._noted) <= len(self.heard) or len(self._tallies) < len(self._place.children):
            return
        cost = self.neighbourhood.counted.cost(self._noted) + sum(t.cost for t in self._tallies)
        is_quiet = self._is_quiet and all(tally.is_quiet for tally in self._tallies)
        self._noted, self._tallies = {}, []
        if self._place.parent is not None:
            self._agent.send(
                self._place.parent, SnapshotTally(cost=min(cost, INF), is_quiet=is_quiet)
            )
            return
        was_best, self._best_cost = cost < self._best_cost, min(cost, self._best_cost)
        if is_quiet or cost == 0:
            self._end(LastSnapshot(was_best=was_best, cost=self._best_cost))
        self._note(was_best=was_best)

    def _judge(self, *, was_best: bool) -> None:
        """Take the root's word on the snapshot that has just ended."""
        if was_best:
            agent, self._best_value = self._agent, self._last_noted
            cost = self._best_cost if self._place.parent is None else None
            agent.report.solution({agent.name: self._last_noted}, cost, label=str(self.snapshots))

    def _end(self, last: LastSnapshot) -> None:
        self._judge(was_best=last.was_best)
        self._agent.broadcast(self._place.children, last)
        if not self._steps_left:
            self._agent.report.limited("cycles")
        self.value = self.value if self._best_value is None else self._best_value
        self._agent.report.value(self.value)
        self.outcome = Outcome(self.value, last.cost)
        raise StopAsyncIteration
