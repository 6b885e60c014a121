"""What the inference algorithms share: the tree, the sums sent along it, and the SS wave."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, TypeVar

from pydantic import Field

from dcop_runtime.agents.inference.erp import ErpPlace, build_cluster, plan_owners
from dcop_runtime.model.algebra import cells
from dcop_runtime.model.cluster_tree import Cluster, ClusterTree, min_fill_tree
from dcop_runtime.model.costs import Meter
from dcop_runtime.model.mini_buckets import Eliminator, all_but_one
from dcop_runtime.model.shape import Shape
from dcop_runtime.model.sparse import Table
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.inference import (
    CostFunctions,
    Echo,
    Separator,
    SeparatorSolution,
    Wave,
)
from dcop_runtime.runtime.agent import Agent, Parameters
from dcop_runtime.runtime.plan import Plan, TooLargeError, agent_per_variable

T = TypeVar("T")

_CHECKS_TO_BUILD_A_PAIR = 100  # of a built-in constraint; in time, not in the count


class MemoryParams(Parameters):
    max_tuples: int = Field(
        default=50_000_000, ge=1, description="the largest table an agent may build"
    )


class TreeParams(MemoryParams):
    tree: Literal["auto", "min-fill", "erp"] = Field(
        default="auto", description="auto: erp where the file gives functions to owners"
    )


class ClusterAgent(Agent):
    messages: ClassVar[tuple[type[Message], ...]] = (
        *(CostFunctions, SeparatorSolution),
        *(Wave, Echo, Separator),
    )
    Place: ClassVar[Any] = Cluster | ErpPlace
    place: Cluster | ErpPlace
    # DPOP gives the same two messages other names.
    table_message: ClassVar[type[CostFunctions]] = CostFunctions
    value_message: ClassVar[type[SeparatorSolution]] = SeparatorSolution

    @classmethod
    def plan(cls, shape: Shape, params: Any) -> Plan[Any]:
        tree = getattr(params, "tree", "min-fill")
        if tree == "erp" or (tree == "auto" and shape.function_owners):
            return plan_owners(shape)
        clusters: dict[str, Cluster] = {}
        functions: dict[str, list[str]] = {}
        for variables in shape.components:
            planned = min_fill_tree(shape, variables)
            if planned is None:
                raise TooLargeError("the problem is too wide for a cluster tree at any max_tuples")
            cls.check_tree(planned, params)
            clusters |= planned.clusters
            functions |= planned.functions
        return agent_per_variable(shape, clusters, functions)

    @classmethod
    def check_tree(cls, tree: ClusterTree, params: Any) -> None:
        """Raise `TooLargeError` if the algorithm cannot run on a planned tree."""

    async def join_tree(self) -> None:
        place = self.place
        self.cluster = place if isinstance(place, Cluster) else await build_cluster(self, place)
        functions = self.view.functions
        self.own: list[Table] = await self.compute(
            lambda _: [table for function in functions for table in function.tables()],
            _CHECKS_TO_BUILD_A_PAIR * sum(len(function.scope) ** 2 for function in functions),
        )
        self.from_children: dict[str, Sequence[Table]] = {}
        self.from_parent: Sequence[Table] = ()

    @property
    def below(self) -> list[Table]:
        """What this cluster's subtree costs."""
        return [*self.own, *(table for tables in self.from_children.values() for table in tables)]

    async def hear_children(self) -> bool:
        """Take one message of tables from each child, and say whether all were exact."""
        heard = dict([await self.receive(self.table_message) for _ in self.cluster.children])
        self.from_children = {child: heard[child].tables for child in self.cluster.children}
        return all(message.exact for message in heard.values())

    async def on_tables(self, work: Callable[[Meter], T], tables: Sequence[Table]) -> T:
        return await self.compute(work, cells(tables) * len(tables))

    async def tell_children(
        self, summarise: Callable[[str, list[Table], Meter], CostFunctions]
    ) -> None:
        """Send each child a summary of all that the rest of the tree costs."""
        common = [*self.own, *self.from_parent]

        def work(meter: Meter) -> dict[str, CostFunctions]:
            rests = all_but_one(common, self.from_children, self.params.max_tuples, meter)
            return {child: summarise(child, tables, meter) for child, tables in rests}

        if self.from_children:
            messages = await self.on_tables(work, [*self.below, *self.from_parent])
            for child, message in messages.items():
                self.send(child, message)

    async def choose_values(
        self, fixed: Mapping[str, int], eliminator: Eliminator
    ) -> tuple[dict[str, int], int]:
        """The SS wave: the best values given the parent's, and a bound on the subtree's cost.

        One wave from the root is what breaks ties: a common order of values does not.
        """
        cluster = self.cluster

        def work(meter: Meter) -> tuple[dict[str, int], int]:
            return eliminator.choose([t.given(fixed) for t in self.below], cluster.decides, meter)

        is_light = len(cluster.decides) == 1 and all(t.tuples < 100_000 for t in self.below)
        values, bound = work(self.meter) if is_light else await self.on_tables(work, self.below)
        known = {**fixed, **values}
        for child in cluster.children:
            assignment = {name: known[name] for name in cluster.separators[child]}
            self.send(child, self.value_message(assignment=assignment))
        return values, bound
