"""The passes along the tree that come before the search: DP2, and the first top."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from dcop_runtime.agents.bnb_adopt.consistency import Consistency
from dcop_runtime.agents.bnb_adopt.heuristics import choose_with_noise, costs_per_guess, dp2
from dcop_runtime.agents.bnb_adopt.placement import SearchPlace
from dcop_runtime.agents.bnb_adopt.tuning import TUNING
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.agents.toolkit.tree_pass import TreePass
from dcop_runtime.model.tables.costs import INF, Costs
from dcop_runtime.model.tables.functions import LocalFunction, in_pairs, sums_in, tabular
from dcop_runtime.model.tables.rows import RowCosts, decided_by
from dcop_runtime.protocols.bnb_adopt import Guess, Heuristic, Top
from dcop_runtime.runtime.agent import Agent


def costs_above(agent: Agent) -> RowCosts:
    """What an agent's values cost, given its ancestors'. The lowest variable counts a table."""
    above, functions = set(agent.place.above), agent.view.functions
    tables = decided_by(tabular(functions), (agent.name, *above))
    return agent.row_costs([*tables, *(f.rise(agent.name, above) for f in sums_in(functions))])


class Preparation:
    def __init__(self, agent: Agent, layer: Consistency | None) -> None:
        self._agent = agent
        self._layer = layer
        self._mail = layer or agent
        self._place: SearchPlace = agent.place
        self._tree = TreePass(self._mail, self._place.parent, self._place.children)
        self._functions = in_pairs(agent.name, agent.view.functions)
        self._has_dp2 = False
        # For each child, the least that its subtree costs with each of our values.
        self.estimates: dict[str, Sequence[int]] = {
            child: [0] * len(agent.values) for child in self._place.children
        }

    async def estimate(self) -> None:
        """DP2: one pass up the tree."""
        agent, parent = self._agent, self._place.parent
        heard = await self._tree.children.gather(Heuristic)
        self.estimates, self._has_dp2 = {child: heard[child].costs for child in heard}, True
        if parent is not None:
            known = {agent.name, *self._place.above}
            tables = [table for table in self._functions if known.issuperset(table.scope)]
            work = partial(dp2, agent.name, parent, tables, self._below())
            costs = await agent.compute(work, sum(table.tuples for table in tables))
            for_each_value = np.broadcast_to(costs, len(agent.view.domains[parent]))
            self._tree.parent.send(Heuristic(costs=for_each_value.tolist()))

    async def find_first_top(self) -> tuple[int, Top]:
        """This agent's value in the best greedy solution, and the root's word on that solution.

        Values are guessed on the way down the tree, and improved on the way back up.
        """
        agent, place, layer = self._agent, self._place, self._layer
        below = Exchange(self._mail, place.below)
        heard = await Exchange(self._mail, place.above).gather(Guess)
        # The estimates already stand for the functions that a child evaluates.
        covered = set(place.children) if self._has_dp2 else set()
        sums = sums_in(agent.view.functions)
        uncovered = (f for f in self._functions if covered.isdisjoint(f.scope))
        costs = await self._costs([*uncovered, *sums], heard)
        costs = np.minimum(costs + self._below(), INF)
        chosen = await agent.compute(lambda _: choose_with_noise(costs, agent.random), costs.size)

        heard |= await below.swap(Guess(values=tuple(chosen)))
        # A function is counted by its highest variable, since that one moves last.
        above = set(place.above)
        functions: list[LocalFunction] = [*self._functions, *sums]
        counted = await self._costs((f for f in functions if above.isdisjoint(f.scope)), heard)
        others = await self._costs((f for f in functions if not above.isdisjoint(f.scope)), heard)
        values = (counted + others).argmin(axis=1)
        totals = counted[np.arange(TUNING.guesses), values]
        for child in place.children:
            totals = np.minimum(totals + heard[child].costs, INF)
            if layer:
                layer.hear_contributions(child, heard[child].contributions)

        if layer:
            await layer.finish_preprocess()
        c0 = layer.contributions if layer else ()
        agent.broadcast(place.above[:-1], Guess(values=values.tolist()))
        self._tree.parent.send(
            Guess(values=values.tolist(), costs=totals.tolist(), contributions=c0)
        )
        top = await self._tree.down(
            Top, lambda: Top(winner=int(totals.argmin()), top=int(totals.min()), c0=c0)
        )
        value = int(values[top.winner])
        agent.report.solution(
            {agent.name: value}, None if place.parent else top.top, label="first top"
        )
        return value, top

    async def _costs(self, functions: Iterable[LocalFunction], heard: dict[str, Guess]) -> Costs:
        agent, tables = self._agent, list(functions)
        guesses = {name: message.values for name, message in heard.items()}
        work = partial(costs_per_guess, agent.name, len(agent.values), tables, guesses)
        cells = TUNING.guesses * len(agent.values) * len(tables) + sum(
            t.tuples for t in tabular(tables)
        )
        return await agent.compute(work, cells)

    def _below(self) -> Costs:
        total = np.zeros(len(self._agent.values), np.int64)
        for costs in self.estimates.values():
            total = np.minimum(total + np.array(costs), INF)
        return total
