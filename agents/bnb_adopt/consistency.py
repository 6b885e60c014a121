"""The layer that keeps soft arc consistency up during the search (sections 3 and 4).

The search runs on the original functions and consistency on copies. They meet only in
deletions: no bound from the search is ever added to C0.
"""

from collections.abc import Iterable
from typing import ClassVar

import anyio.lowlevel
import numpy as np

from dcop_runtime.agents.bnb_adopt.planning import ConsistencyParams, MultipleParams
from dcop_runtime.agents.bnb_adopt.preparation import MessageT
from dcop_runtime.agents.bnb_adopt.representations import Representations
from dcop_runtime.agents.bnb_adopt.search import BnbAdoptPlus
from dcop_runtime.model.costs import INF
from dcop_runtime.model.distinct import as_table, in_pairs
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.bnb_adopt import CostReport, Deletion, Order, Stop, UnaryCosts, Value

_DELETIONS_AT_ONCE = 1000  # each may be a line of the trace


class _NothingAcceptable(Exception):  # noqa: N818
    """A domain is empty. It ends the agent from whichever phase it is in."""

    def __init__(self, told_by: str | None) -> None:
        self.told_by = told_by


class BnbAdoptAC(BnbAdoptPlus):
    """BnB-ADOPT+ that maintains AC*, and deletes the values that cannot be optimal."""

    algorithm = "bnb-adopt-ac"
    messages = (*BnbAdoptPlus.messages, Deletion, UnaryCosts, Order)
    Params: ClassVar[type[ConsistencyParams]] = ConsistencyParams
    directional: ClassVar[bool] = False

    async def run(self) -> None:
        place = self.place
        small = [function for function in self.view.functions if len(function.scope) <= 2]
        tables = in_pairs(self.name, small)
        self.soft = await self.compute(
            lambda _: Representations(
                self.name,
                len(self.values),
                map(as_table, tables),
                place.representations,
                self.meter,
                directional=self.directional,
            ),
            place.representations * sum(table.tuples for table in tables),
        )
        self.top = self.view.upper_bound - 1
        self.c0 = (0,) * place.representations
        self.child_contributions: dict[str, tuple[int, ...]] = {}
        self.subtree_contributions = self.c0
        self.came_from: dict[int, str] = {}
        self.early: list[tuple[str, Message]] = []
        self.enforced_with: object = None
        self.deletions_reported = self.beaten_by_search = self.c0_reported = 0
        # Their bounds depend on no ancestor, so they hold for good. All the root's do.
        contexts = place.child_contexts
        self.context_free_children = [child for child in contexts if len(contexts[child]) == 1]
        self.soft.set_order(0, place.above)
        try:
            if place.leads is not None:
                self.pass_token(self.name, Order(representation=place.leads, order=()))
            await self.maintain()
            await super().run()
        except _NothingAcceptable as end:
            self.report.bound(self.view.upper_bound)
            tree = [name for name in (place.parent, *place.children) if name is not None]
            self.broadcast((name for name in tree if name != end.told_by), Stop(outcome="empty"))

    async def search(self) -> None:
        self.put_back(self.early)
        await super().search()

    def handle(self, sender: str, message: Message) -> None:
        if type(message) is Value:
            if message.top < self.top:
                self.top = message.top
            if message.c0 != self.c0:
                self.c0 = tuple(map(max, self.c0, message.c0))
        elif type(message) is CostReport:
            self.hear_contributions(sender, message.contributions)
        elif self.handled_by_layer(sender, message):
            return
        super().handle(sender, message)

    def handled_by_layer(self, sender: str, message: Message) -> bool:
        match message:
            case UnaryCosts():
                self.soft.hear_costs(sender, message.representations, message.costs)
            case Deletion():
                self.soft.hear_deletions(sender, message.values)
            case Order():
                self.pass_token(sender, message)
            case Stop(outcome="empty"):
                raise _NothingAcceptable(sender)
            case _:
                return False
        self.enforced_with = None
        return True

    async def decide(self) -> None:
        bounds, soft = self.bounds, self.soft
        if self.stop is None:
            if self.place.parent is None:
                bounds.decide()
                self.top = min(self.top, bounds.ub)
            if self.context_free_children:
                self.delete_by_search_bounds()
            await self.maintain()
            for value in soft.deleted[len(bounds.deleted) :]:
                bounds.delete(value)
        bounds.decide()

    def delete_by_search_bounds(self) -> None:
        lower = self.estimates | {c: self.bounds.child_lb[c] for c in self.context_free_children}
        totals = map(sum, zip(*lower.values(), strict=True))
        beaten = [value for value, total in enumerate(totals) if total > self.top]
        if len(beaten) > self.beaten_by_search:  # these bounds only rise, and top only falls
            self.beaten_by_search = len(beaten)
            if self.soft.delete(np.array(beaten)):
                self.enforced_with = None

    async def maintain(self) -> None:
        """Restore consistency, if anything that it rests on has changed."""
        soft = self.soft
        while self.enforced_with != (self.top, self.c0):
            self.enforced_with = self.top, self.c0
            await self.compute(lambda _: soft.enforce(self.top, self.c0), soft.cells)
            self.add_up_contributions()
            for count, value in enumerate(soft.deleted[self.deletions_reported :], start=1):
                self.report.deleted(value)
                if count % _DELETIONS_AT_ONCE == 0:
                    await anyio.lowlevel.checkpoint()
            self.deletions_reported = len(soft.deleted)
            if soft.is_empty:
                raise _NothingAcceptable(None)
            if self.enforced_with == (self.top, self.c0):
                self.tell_neighbours()

    def tell_neighbours(self) -> None:
        for other in self.soft.edges:
            if values := self.soft.take_deletions(other):
                self.send(other, Deletion(values=tuple(values)))
            rows, costs = self.soft.take_unary_costs(other)
            if rows:
                self.send(
                    other, UnaryCosts(representations=tuple(rows), costs=tuple(map(tuple, costs)))
                )

    def contributions(self) -> tuple[int, ...]:
        return self.subtree_contributions

    def hear_contributions(self, child: str, contributions: tuple[int, ...]) -> None:
        if contributions != self.child_contributions.get(child):
            self.child_contributions[child] = contributions
            self.add_up_contributions()

    def add_up_contributions(self) -> None:
        parts: Iterable[Iterable[int]] = zip(
            self.soft.contribution.tolist(), *self.child_contributions.values(), strict=True
        )
        self.subtree_contributions = tuple(min(sum(part), INF) for part in parts)
        self.c0 = tuple(map(max, self.c0, self.subtree_contributions))
        if self.place.parent is None and max(self.c0) > self.c0_reported:
            self.c0_reported = max(self.c0)
            # C0 is a bound on the solutions that are left, and the others cost more than top.
            self.report.bound(min(self.c0_reported, self.top + 1))

    def pass_token(self, sender: str, token: Order) -> None:
        """Join the order if we are new to it, and hand it to a neighbour, or else back.

        The token shows each agent which of its neighbours came earlier, which is all that it
        needs to know of the order.
        """
        number, order = token.representation, token.order
        if number not in self.came_from:
            self.came_from[number] = sender
            self.soft.set_order(number, set(order))
            order = (*order, self.name)
        if len(order) < self.place.group_size:
            placed = set(order)
            left = [other for other in self.place.neighbours if other not in placed]
            receiver = self.random.choice(left) if left else self.came_from[number]
            self.send(receiver, Order(representation=number, order=order))

    async def expect(self, kind: type[MessageT]) -> tuple[str, MessageT]:
        while True:
            for place, (sender, message) in enumerate(self.early):
                if type(message) is kind:
                    del self.early[place]
                    return sender, message
            await self.serve_layer()

    async def finish_preprocess(self) -> None:
        while not self.soft.is_preprocessed:
            await self.serve_layer()

    async def serve_layer(self) -> None:
        """Before the search: keep consistency going, and set other messages aside."""
        for sender, message in await self.receive_all():
            if not self.handled_by_layer(sender, message):
                self.early.append((sender, message))
        await self.maintain()


class BnbAdoptFDAC(BnbAdoptAC):
    """BnB-ADOPT+ that maintains FDAC*, moving costs up the tree."""

    algorithm = "bnb-adopt-fdac"
    directional = True


class BnbAdoptMR(BnbAdoptFDAC):
    """BnB-ADOPT+ that maintains FDAC* along several orders, which share their deletions."""

    algorithm = "bnb-adopt-mr"
    Params = MultipleParams
