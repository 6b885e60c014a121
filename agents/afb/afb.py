"""Asynchronous forward bounding (Gershman, Meisels and Zivan, 2009).

One partial assignment, the CPA, moves along a chain as in SynchBB. Each agent that extends it also
asks all later agents what they would add, without waiting. If their answers rule its value out, it
tries the next at once. Stamps then let the others drop whatever followed from the old one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import anyio.lowlevel

from dcop_runtime.agents.afb.shares import Shares
from dcop_runtime.model.graphs.orders import most_connected_first
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.functions import tabular
from dcop_runtime.protocols.afb import (
    AskForBound,
    Backtrack,
    Estimate,
    Extend,
    NewSolution,
    Stamped,
    Terminate,
)
from dcop_runtime.protocols.base import Message, unchecked
from dcop_runtime.runtime.agent import Agent, Outcome
from dcop_runtime.runtime.placement import Placement, place_each_component

_MESSAGES_BETWEEN_PAUSES = 64  # far down a long chain, one batch has a question from each agent
_estimate = unchecked(Estimate)  # validation would copy the stamp, which is as long as the CPA


@dataclass(frozen=True)
class ChainOrder:
    order: tuple[str, ...]  # every agent writes to all of its component


class Afb(Agent):
    """Branch and bound along a chain, while the later agents work out bounds side by side."""

    algorithm = "afb"
    guarantee = "optimal"
    messages = (Extend, Backtrack, AskForBound, Estimate, NewSolution, Terminate)
    Place = ChainOrder
    place: ChainOrder
    position: int
    later: tuple[str, ...]
    shares: Shares
    ub: int
    best: Outcome
    optimum: int | None  # once the first agent has run out of values
    newest: tuple[int, ...]  # of all the stamps that it has seen
    cpa: Extend  # the one that it was given
    untried: list[tuple[int, int, int]]  # bound, value and cost; the most promising comes last
    tried: int
    stamp: tuple[int, ...] | None  # of its own CPA, while that is out
    estimated: int  # that one's cost, with the estimates so far

    @classmethod
    def place_agents(cls, shape: Shape, params: Any) -> Placement[ChainOrder]:
        def places(component: Sequence[str]) -> dict[str, ChainOrder]:
            return dict.fromkeys(
                component, ChainOrder(tuple(most_connected_first(shape.chained, component)))
            )

        return place_each_component(shape, places)

    async def run(self) -> Outcome:
        order = self.place.order
        self.position = order.index(self.name)
        self.later = order[self.position + 1 :]
        self.shares = await self.compute(
            lambda meter: Shares(self.name, self.view, order, meter),
            sum(function.tuples for function in tabular(self.view.functions)),
        )
        self.ub, self.best, self.optimum = self.view.upper_bound, Outcome(), None
        self.newest, self.stamp, self.tried = (), None, 0
        if self.position == 0:
            self.take(Extend(stamp=(), assignment={}, cost=0))
        # TERMINATE can overtake the last solution, which comes from the chain's other end.
        while self.optimum is None or self.optimum < min(self.best.cost, self.view.upper_bound):
            mail = await self.receive_all()
            for _, message in mail:
                if isinstance(message, Stamped) and message.stamp > self.newest:
                    self.newest = message.stamp
            for count, (sender, message) in enumerate(mail, start=1):
                self.handle(sender, message)
                if not count % _MESSAGES_BETWEEN_PAUSES:
                    await anyio.lowlevel.checkpoint()
        return Outcome(self.best.value, self.best.cost, self.optimum)

    def handle(self, sender: str, message: Message) -> None:
        if type(message) is NewSolution:
            self.keep(message)
        elif type(message) is Terminate:
            self.optimum = message.ub
        elif not isinstance(message, Stamped) or self.is_obsolete(message.stamp):
            return
        elif type(message) is Extend:
            self.take(message)
        elif type(message) is AskForBound:
            least = min(self.shares.least_given(message.assignment), INF)
            self.send(sender, _estimate({"stamp": message.stamp, "cost": least}))
        elif type(message) is Backtrack and message.stamp == self.stamp:
            self.ub = min(self.ub, message.ub)
            self.assign_next()
        elif type(message) is Estimate and message.stamp == self.stamp:
            self.estimated += message.cost
            if self.estimated >= self.ub:
                self.assign_next()

    def is_obsolete(self, stamp: tuple[int, ...]) -> bool:
        """Whether an agent in that CPA has since moved on, or the search has ended."""
        return stamp < self.newest[: len(stamp)] or self.optimum is not None

    def take(self, cpa: Extend) -> None:
        costs, ahead = (
            factor.row(cpa.assignment) for factor in (self.shares.decided, self.shares.ahead)
        )
        self.cpa = cpa
        self.untried = sorted(
            [(cpa.cost + c + ahead[v], v, cpa.cost + c) for v, c in enumerate(costs)], reverse=True
        )
        self.assign_next()

    def assign_next(self) -> None:
        """The paper's `assign_CPA`."""
        self.stamp = None
        if not self.untried or self.untried[-1][0] >= self.ub:
            self.backtrack()
            return
        bound, value, cost = self.untried.pop()
        assignment = {**self.cpa.assignment, self.name: value}
        if self.position == 0:
            self.report.bound(bound)
        if not self.later:
            self.report.solution(assignment, cost)
            self.keep(solution := NewSolution(assignment=assignment, cost=cost))
            self.broadcast(self.place.order[:-1], solution)
            self.backtrack()
            return
        self.tried += 1
        self.stamp, self.estimated = (*self.cpa.stamp, self.tried), cost
        self.send(self.later[0], Extend(stamp=self.stamp, assignment=assignment, cost=cost))
        self.broadcast(self.later, AskForBound(stamp=self.stamp, assignment=assignment))

    def backtrack(self) -> None:
        if self.position > 0:
            before = self.place.order[self.position - 1]
            self.send(before, Backtrack(stamp=self.cpa.stamp, ub=self.ub))
            return
        self.optimum = self.ub
        self.report.bound(self.ub)
        self.broadcast(self.later, Terminate(ub=self.ub))

    def keep(self, solution: NewSolution) -> None:
        self.ub = min(self.ub, solution.cost)
        self.best = Outcome(solution.assignment[self.name], solution.cost)
        self.report.value(solution.assignment[self.name])
