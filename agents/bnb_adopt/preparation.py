"""The passes along the tree that come before the search: DP2, and the first top."""

from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from dcop_runtime.agents.bnb_adopt.heuristics import (
    GUESSES,
    choose_with_noise,
    costs_per_guess,
    dp2,
)
from dcop_runtime.agents.bnb_adopt.planning import SearchParams, SearchPlace
from dcop_runtime.model.costs import INF, Costs
from dcop_runtime.model.distinct import LocalFunction, in_pairs
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.bnb_adopt import Guess, Heuristic, Top
from dcop_runtime.runtime.agent import Agent

MessageT = TypeVar("MessageT", bound=Message)


class Preparation(Agent):
    """Its last four methods are where a consistency layer joins in."""

    params: SearchParams
    place: SearchPlace
    top = INF  # no solution of interest costs more
    c0: tuple[int, ...] = ()

    async def estimate(self) -> dict[str, Sequence[int]]:
        """For each child, the least that its subtree costs with each of our values."""
        place, size = self.place, len(self.values)
        if self.params.heuristic == "none":
            return {child: [0] * size for child in place.children}
        heard = await self.gather(Heuristic, place.children)
        estimates: dict[str, Sequence[int]] = {child: heard[child].costs for child in heard}
        if place.parent is not None:
            known = {self.name, *place.above}
            tables = [table for table in self.own_tables() if known.issuperset(table.scope)]
            work = partial(dp2, self.name, place.parent, tables, self._added(estimates, size))
            costs = await self.compute(work, sum(table.tuples for table in tables))
            parent_size = len(self.view.domains[place.parent])
            self.send(place.parent, Heuristic(costs=np.broadcast_to(costs, parent_size).tolist()))
        return estimates

    async def find_first_top(self, estimates: dict[str, Sequence[int]]) -> tuple[int, int]:
        """This agent's value in the best greedy solution, and that solution's cost.

        Values are guessed on the way down the tree, and improved on the way back up.
        """
        place, size, tables = self.place, len(self.values), self.own_tables()
        guesses = {name: m.values for name, m in (await self.gather(Guess, place.above)).items()}
        # The estimates already stand for the functions that a child evaluates.
        covered = set(place.children) if self.params.heuristic == "dp2" else set()
        costs = await self._costs([t for t in tables if covered.isdisjoint(t.scope)], guesses)
        costs = np.minimum(costs + self._added(estimates, size), INF)
        chosen = await self.compute(lambda _: choose_with_noise(costs, self.random), costs.size)
        self.broadcast(place.below, Guess(values=tuple(chosen)))

        from_below = await self.gather(Guess, place.below)
        guesses |= {name: message.values for name, message in from_below.items()}
        # A function is counted by its highest variable, since that one moves last.
        above = set(place.above)
        counted = await self._costs([t for t in tables if above.isdisjoint(t.scope)], guesses)
        others = await self._costs([t for t in tables if not above.isdisjoint(t.scope)], guesses)
        values = (counted + others).argmin(axis=1)
        totals = counted[np.arange(GUESSES), values]
        for child in place.children:
            totals = np.minimum(totals + from_below[child].costs, INF)
            self.hear_contributions(child, from_below[child].contributions)

        await self.finish_preprocess()
        if place.parent is None:
            c0 = self.contributions()
            top = Top(winner=int(totals.argmin()), top=int(totals.min()), c0=c0)
        else:
            self.broadcast(place.above[:-1], Guess(values=values.tolist()))
            self.send(
                place.parent,
                Guess(
                    values=values.tolist(),
                    costs=totals.tolist(),
                    contributions=self.contributions(),
                ),
            )
            top = (await self.gather(Top, [place.parent]))[place.parent]
        self.broadcast(place.children, top)
        self.top, self.c0 = min(self.top, top.top), tuple(map(max, self.c0, top.c0))
        value = int(values[top.winner])
        self.report.solution(
            {self.name: value}, None if place.parent else top.top, label="first top"
        )
        return value, top.top

    def own_tables(self) -> list[LocalFunction]:
        return in_pairs(self.name, self.view.functions)

    async def _costs(
        self, tables: list[LocalFunction], guesses: dict[str, tuple[int, ...]]
    ) -> Costs:
        work = partial(costs_per_guess, self.name, len(self.values), tables, guesses)
        cells = GUESSES * len(self.values) * len(tables) + sum(table.tuples for table in tables)
        return await self.compute(work, cells)

    @staticmethod
    def _added(estimates: dict[str, Sequence[int]], size: int) -> Costs:
        total = np.zeros(size, np.int64)
        for costs in estimates.values():
            total = np.minimum(total + np.array(costs), INF)
        return total

    async def gather(self, kind: type[MessageT], senders: Sequence[str]) -> dict[str, MessageT]:
        """One message of a kind from each of `senders`."""
        heard = dict([await self.expect(kind) for _ in senders])
        return {sender: heard[sender] for sender in senders}

    async def expect(self, kind: type[MessageT]) -> tuple[str, MessageT]:
        return await self.receive(kind)

    async def finish_preprocess(self) -> None:
        pass

    def contributions(self) -> tuple[int, ...]:
        return ()

    def hear_contributions(self, child: str, contributions: tuple[int, ...]) -> None:
        pass
