"""Mini-cluster tree elimination: DMCTE, DMCTEf and DIMCTEf (Brito and Meseguer, section 6).

A round sends sets of functions up the tree, fixes values in one wave from the root, and adds
up their true cost. The root then tells all what the round has proven. The functions that go
down the tree are the filters of the next round.

A filtered table has lost the tuples that reach `ub`. So an empty one proves that nothing
beats `ub`, and the bound of a round is the lower of `ub` and what the tables say.
"""

from collections.abc import Iterable
from functools import partial
from itertools import count
from typing import Any, ClassVar

from pydantic import Field

from dcop_runtime.agents.inference.cluster_node import (
    MESSAGES,
    ClusterNode,
    ClusterPlace,
    TreeParams,
    place_clusters,
)
from dcop_runtime.agents.inference.mini_buckets import Eliminator
from dcop_runtime.agents.inference.running_totals import add_terms
from dcop_runtime.agents.inference.sparse_join import Budget
from dcop_runtime.agents.inference.tuning import TUNING
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.functions import tabular
from dcop_runtime.model.tables.sparse import Table
from dcop_runtime.protocols.inference import CostFunctions, UpperBound, UpperBoundWithTotals
from dcop_runtime.runtime.agent import Agent, Guarantee, Outcome
from dcop_runtime.runtime.placement import Placement


class BoundedParams(TreeParams):
    ub: int | float | None = Field(
        default=None, description="look only for totals better than this"
    )

    def cutoff(self) -> int | float | None:
        return self.ub


class MiniClusterParams(BoundedParams):
    r: int = Field(default=4, ge=1, description="the most variables in one sum")


class IterativeParams(BoundedParams):
    first_r: int = Field(default=TUNING.first_r, ge=1, description="r in the first round")


class Dmcte(Agent):
    """Mini-cluster tree elimination: one round, with no sum over more than r variables."""

    algorithm = "dmcte"
    guarantee: ClassVar[Guarantee] = "bounds"
    messages = (*MESSAGES, UpperBound, UpperBoundWithTotals)
    Params: ClassVar[type[BoundedParams]] = MiniClusterParams
    Place = ClusterPlace
    filtering: ClassVar[bool] = False

    node: ClusterNode
    lb: int
    ub: int
    best: dict[str, int]  # the values that gave `ub`, if any did
    over_budget: bool  # in the last round

    @classmethod
    def place_agents(cls, shape: Shape, params: BoundedParams) -> Placement[Any]:
        return place_clusters(shape, params)

    def arities(self) -> Iterable[int]:
        return [self.params.r]

    async def run(self) -> Outcome:
        self.node = ClusterNode(self)
        await self.node.join_tree()
        self.lb, self.ub, self.best, self.over_budget = 0, self.view.upper_bound, {}, False
        fruitless, last_r = 0, None
        for r in self.arities():
            if last_r is not None:
                await self.send_down(last_r)  # put off until now, to filter with the newest ub
            before, last_r = (self.lb, self.ub), r
            await self.round(r)
            gained = before != (self.lb, self.ub)
            fruitless = 0 if gained else fruitless + self.over_budget
            if self.lb >= self.ub or fruitless >= TUNING.patience:
                break
        if self.node.cluster.parent is None and self.over_budget and self.lb < self.ub:
            hint = f"tables were cut down to max_tuples={self.params.max_tuples}; more may help"
            self.report.limited("memory", hint)
        return Outcome(self.best.get(self.name), self.ub if self.best else INF, self.lb)

    def eliminator(self, r: int) -> Eliminator:
        return Eliminator(r, Budget(self.ub, self.params.max_tuples), self.filtering)

    async def round(self, r: int) -> None:
        parent, children = self.node.cluster.parent, self.node.cluster.children
        upward, chooser = self.eliminator(r), self.eliminator(max(r, TUNING.min_r_to_choose))
        upward.exact = await self.node.hear_children() and self.node.has_all_sums
        if parent is not None:
            work = partial(self.summary, upward, parent, self.node.below)
            self.send(
                parent, await self.node.on_tables(work, [*self.node.below, *self.node.from_parent])
            )
        if not self.filtering:
            await self.send_down(r)

        fixed = await self.node.hear_fixed_values()
        values, lb = await self.node.choose_values(fixed, chooser)

        self.meter.checks += len(self.view.functions)
        known = fixed | values
        subtrees = [(await self.receive(UpperBound, UpperBoundWithTotals))[1] for _ in children]
        heard = [below.totals for below in subtrees if isinstance(below, UpperBoundWithTotals)]
        open_sums, cost = add_terms(self.node.cluster.links, self.node.sums, known, heard)
        cost += sum(function.cost(known) for function in tabular(self.view.functions))
        cost += sum(below.cost for below in subtrees)
        over_budget = upward.over_budget or chooser.over_budget or not self.node.has_all_sums
        over_budget |= any(below.over_budget for below in subtrees)
        lb = max(self.lb, min(lb, self.ub)) if parent is None else 0
        totals = UpperBound(cost=min(cost, INF), lb=lb, over_budget=over_budget)
        if parent is not None:
            if open_sums:
                totals = UpperBoundWithTotals(
                    **vars(totals), totals=dict(sorted(open_sums.items()))
                )
            self.send(parent, totals)
            _, totals = await self.receive(UpperBound)
        self.broadcast(children, totals)
        self.conclude(r, values, totals)

    async def send_down(self, r: int) -> None:
        """What a child gets here is the filter for its next message up."""
        await self.node.hear_parent()
        downward = self.eliminator(r)
        downward.exact = False
        await self.node.tell_children(partial(self.summary, downward))

    def summary(
        self, eliminator: Eliminator, neighbour: str, tables: list[Table], meter: Meter
    ) -> CostFunctions:
        """The filter for a message is the last one that came the opposite way."""
        opposite = self.node.from_children.get(neighbour, self.node.from_parent)
        summed = eliminator.eliminate(
            tables, self.node.cluster.separators[neighbour], opposite, meter
        )
        return CostFunctions(tables=tuple(summed), exact=eliminator.exact)

    def conclude(self, r: int, values: dict[str, int], totals: UpperBound) -> None:
        is_root = self.node.cluster.parent is None
        self.lb, self.over_budget = totals.lb, totals.over_budget
        if totals.cost < self.ub:
            self.ub, self.best = totals.cost, values
            self.report.solution(values, totals.cost if is_root else None, label=f"r={r}")
            for name, value in values.items():
                self.report.value(value, name)
        if is_root:
            self.report.note("round", r=r, lb=self.lb, ub=self.ub)
            self.report.bound(self.lb)


class Dmctef(Dmcte):
    """DMCTE that filters its sums, with the messages and the ub of a first round at r = 2."""

    algorithm = "dmctef"
    filtering = True

    def arities(self) -> Iterable[int]:
        return sorted({min(TUNING.first_r, self.params.r), self.params.r})


class Dimctef(Dmcte):
    """DMCTEf with r going up, each round filtered by the one before, until the bounds meet."""

    algorithm = "dimctef"
    guarantee = "optimal, else bounds"
    Params = IterativeParams
    filtering = True

    def arities(self) -> Iterable[int]:
        return count(self.params.first_r)
