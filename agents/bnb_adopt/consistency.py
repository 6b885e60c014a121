"""Soft arc consistency, kept up during the search (Gutierrez and Meseguer, sections 3 and 4).

The search runs on the original functions and consistency on copies. They meet only in
deletions: no bound from the search is ever added to C0.
"""

from collections.abc import Iterable, Mapping, Sequence

import anyio.lowlevel
import numpy as np

from dcop_runtime.agents.bnb_adopt.bounds import Bounds
from dcop_runtime.agents.bnb_adopt.placement import SearchPlace
from dcop_runtime.agents.bnb_adopt.representations import Representations
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.functions import as_table, in_pairs
from dcop_runtime.protocols.base import Message, MessageT
from dcop_runtime.protocols.bnb_adopt import CostReport, Deletion, Order, Stop, UnaryCosts, Value
from dcop_runtime.runtime.agent import Agent

_DELETIONS_AT_ONCE = 1000  # each may be a line of the trace


class EmptyDomainError(Exception):
    """Nothing is acceptable. It ends the agent from whichever step it is in."""

    def __init__(self, told_by: str | None) -> None:
        self.told_by = told_by


class Consistency:
    """Before the search it stands between the agent and its mailbox, and serves its own mail."""

    def __init__(self, agent: Agent, soft: Representations) -> None:
        self._agent = agent
        self._place: SearchPlace = agent.place
        self.soft = soft
        self.top = agent.view.upper_bound - 1  # no solution of interest costs more
        self.c0 = (0,) * self._place.representations
        self.contributions = self.c0  # of its subtree, to each C0
        self._child_contributions: dict[str, tuple[int, ...]] = {}
        self._came_from: dict[int, str] = {}  # each order's token
        self._others_mail: list[tuple[str, Message]] = []
        self._enforced_with: object = None
        self._deletions_reported = self._beaten_by_search = self._c0_reported = 0
        # Their bounds depend on no ancestor, so they hold for good. All the root's do.
        contexts = self._place.child_contexts
        self._context_free_children = [child for child in contexts if len(contexts[child]) == 1]
        soft.set_order(0, self._place.above)
        if self._place.leads is not None:
            self._pass_token(agent.name, Order(representation=self._place.leads, order=()))

    @classmethod
    async def started(cls, agent: Agent, *, directional: bool) -> "Consistency":
        name, size, place = agent.name, len(agent.values), agent.place
        small = in_pairs(name, (f for f in agent.view.functions if len(f.scope) <= 2))
        tables, count = map(as_table, small), place.representations
        soft = await agent.compute(
            lambda _: Representations(
                name, size, tables, count, agent.meter, directional=directional
            ),
            count * sum(function.tuples for function in small),
        )
        layer = cls(agent, soft)
        await layer.maintain()
        return layer

    def broadcast(self, receivers: Iterable[str], message: Message) -> None:
        self._agent.broadcast(receivers, message)

    async def receive(self, kind: type[MessageT]) -> tuple[str, MessageT]:
        while True:
            for place, (sender, message) in enumerate(self._others_mail):
                if type(message) is kind:
                    del self._others_mail[place]
                    return sender, message
            await self.serve()

    async def receive_from(
        self, senders: Mapping[str, None], kind: type[MessageT]
    ) -> dict[str, MessageT]:
        heard: dict[str, MessageT] = {}
        while True:
            for sender, message in self.take_others_mail():
                if type(message) is kind and sender in senders and sender not in heard:
                    heard[sender] = message
                else:
                    self._others_mail.append((sender, message))
            if len(heard) == len(senders):
                return {sender: heard[sender] for sender in senders}
            await self.serve()

    def put_back(self, received: Iterable[tuple[str, Message]]) -> None:
        self._others_mail += received

    def take_others_mail(self) -> list[tuple[str, Message]]:
        mail, self._others_mail = self._others_mail, []
        return mail

    async def serve(self) -> None:
        """Keep consistency going for one batch of mail, and set other messages aside."""
        for sender, message in await self._agent.receive_all():
            if not self._handle_own(sender, message):
                self._others_mail.append((sender, message))
        await self.maintain()

    async def finish_preprocess(self) -> None:
        while not self.soft.is_preprocessed:
            await self.serve()

    def hear(self, sender: str, message: Message) -> None:
        """During the search, whose messages carry top and C0."""
        if type(message) is Value:
            self.hear_top(message.top, message.c0)
        elif type(message) is CostReport:
            self.hear_contributions(sender, message.contributions)
        else:
            self._handle_own(sender, message)

    def hear_top(self, top: int, c0: tuple[int, ...]) -> None:
        if top < self.top:
            self.top = top
        if c0 != self.c0:
            self.c0 = tuple(map(max, self.c0, c0))

    def hear_contributions(self, child: str, contributions: tuple[int, ...]) -> None:
        if contributions != self._child_contributions.get(child):
            self._child_contributions[child] = contributions
            self._add_up_contributions()

    async def prune(self, bounds: Bounds, estimates: Mapping[str, Sequence[int]]) -> None:
        """Delete what the search has ruled out for good, and tell it of all deletions."""
        if self._place.parent is None:
            bounds.decide()
            self.top = min(self.top, bounds.ub)
        if self._context_free_children:
            lower = {**estimates, **{c: bounds.child_lb[c] for c in self._context_free_children}}
            self._delete_beaten(map(sum, zip(*lower.values(), strict=True)))
        await self.maintain()
        for value in self.soft.deleted[len(bounds.deleted) :]:
            bounds.delete(value)

    async def maintain(self) -> None:
        """Restore consistency, if anything that it rests on has changed."""
        agent, soft = self._agent, self.soft
        while self._enforced_with != (self.top, self.c0):
            self._enforced_with = self.top, self.c0
            await agent.compute(lambda _: soft.enforce(self.top, self.c0), soft.cells)
            self._add_up_contributions()
            for count, value in enumerate(soft.deleted[self._deletions_reported :], start=1):
                agent.report.deleted(value)
                if count % _DELETIONS_AT_ONCE == 0:
                    await anyio.lowlevel.checkpoint()
            self._deletions_reported = len(soft.deleted)
            if soft.is_empty:
                raise EmptyDomainError(None)
            if self._enforced_with == (self.top, self.c0):
                self._tell_neighbours()

    def _handle_own(self, sender: str, message: Message) -> bool:
        match message:
            case UnaryCosts():
                self.soft.hear_costs(sender, message.representations, message.costs)
            case Deletion():
                self.soft.hear_deletions(sender, message.values)
            case Order():
                self._pass_token(sender, message)
            case Stop(outcome="empty"):
                raise EmptyDomainError(sender)
            case _:
                return False
        self._enforced_with = None
        return True

    def _delete_beaten(self, lower_bounds: Iterable[int]) -> None:
        beaten = [value for value, bound in enumerate(lower_bounds) if bound > self.top]
        if len(beaten) > self._beaten_by_search:  # these bounds only rise, and top only falls
            self._beaten_by_search = len(beaten)
            if self.soft.delete(np.array(beaten)):
                self._enforced_with = None

    def _tell_neighbours(self) -> None:
        for other in self.soft.edges:
            if values := self.soft.take_deletions(other):
                self._agent.send(other, Deletion(values=tuple(values)))
            rows, costs = self.soft.take_unary_costs(other)
            if rows:
                message = UnaryCosts(representations=tuple(rows), costs=tuple(map(tuple, costs)))
                self._agent.send(other, message)

    def _add_up_contributions(self) -> None:
        parts: Iterable[Iterable[int]] = zip(
            self.soft.contribution.tolist(), *self._child_contributions.values(), strict=True
        )
        self.contributions = tuple(min(sum(part), INF) for part in parts)
        self.c0 = tuple(map(max, self.c0, self.contributions))
        if self._place.parent is None and max(self.c0) > self._c0_reported:
            self._c0_reported = max(self.c0)
            # C0 is a bound on the solutions that are left, and the others cost more than top.
            self._agent.report.bound(min(self._c0_reported, self.top + 1))

    def _pass_token(self, sender: str, token: Order) -> None:
        """Join the order if we are new to it, and hand it to a neighbour, or else back.

        The token shows each agent which of its neighbours came earlier, which is all that it
        needs to know of the order.
        """
        agent, number, order = self._agent, token.representation, token.order
        if number not in self._came_from:
            self._came_from[number] = sender
            self.soft.set_order(number, set(order))
            order = (*order, agent.name)
        if len(order) < self._place.group_size:
            placed = set(order)
            left = [other for other in self._place.neighbours if other not in placed]
            receiver = agent.random.choice(left) if left else self._came_from[number]
            agent.send(receiver, Order(representation=number, order=order))
