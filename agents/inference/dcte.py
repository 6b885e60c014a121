"""Distributed cluster tree elimination, DCTE (Brito and Meseguer, section 5).

Exact cost functions cross each edge of a cluster tree, once each way.
"""

from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

from dcop_runtime.agents.inference.algebra import cells
from dcop_runtime.agents.inference.cluster_node import (
    MESSAGES,
    ClusterNode,
    ClusterPlace,
    MemoryParams,
    TreeParams,
    place_clusters,
)
from dcop_runtime.agents.inference.mini_buckets import Eliminator
from dcop_runtime.agents.inference.running_totals import eliminate_in_turn
from dcop_runtime.agents.inference.sparse_join import Budget, OverBudgetError
from dcop_runtime.agents.inference.tuning import TUNING
from dcop_runtime.errors import about
from dcop_runtime.model.graphs.cluster_tree import ClusterTree
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable, sum_and_project
from dcop_runtime.model.tables.sparse import SparseTable, Table
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.inference import CostFunctions, SeparatorSolution
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.runtime.placement import Placement, TooLargeError

_ADVICE = "raise max_tuples, or try dimctef"
_TOTALS_HINT = "the running totals of a sum do not fit: raise max_tuples, or try a search"


class Dcte(Agent):
    """Distributed cluster tree elimination."""

    algorithm = "dcte"
    guarantee = "optimal"
    messages: ClassVar[tuple[type[Message], ...]] = MESSAGES
    Params: ClassVar[type[MemoryParams]] = TreeParams
    Place = ClusterPlace
    # DPOP sends no table down, and gives the same two messages other names.
    sends_both_ways: ClassVar[bool] = True
    table_message: ClassVar[type[CostFunctions]] = CostFunctions
    value_message: ClassVar[type[SeparatorSolution]] = SeparatorSolution

    params: MemoryParams
    node: ClusterNode
    exact: bool  # whether all that the children sent is

    @classmethod
    def place_agents(cls, shape: Shape, params: MemoryParams) -> Placement[Any]:
        def check(tree: ClusterTree) -> None:
            if tree.largest_table > params.max_tuples:
                raise TooLargeError(cls.hint(tree.largest_table))

        return place_clusters(shape, params, check)

    @classmethod
    def hint(cls, tuples: int) -> str:
        return f"{cls.algorithm} needs a table of {about(tuples)} tuples: {_ADVICE}"

    async def run(self) -> None:
        node = self.node = ClusterNode(self, self.table_message, self.value_message)
        await node.join_tree()
        parent = node.cluster.parent
        self.exact = await node.hear_children() and node.has_all_sums
        fits = self.has_totals(node.below) or self.fits(node.below)
        if not fits:
            self.report.limited("memory", self.hint(cells(node.below)))
        if not node.has_all_sums:
            self.report.limited("memory", _TOTALS_HINT)
        if parent is not None:
            work = partial(self.exact_sum, parent, node.below)
            message = await node.on_tables(work, node.below)
            if fits and not message.tables:
                self.report.limited("memory", _TOTALS_HINT)
            self.send(parent, message)
        if self.sends_both_ways:
            await node.hear_parent()
            await node.tell_children(self.exact_sum)

        fixed = await node.hear_fixed_values()
        r = len(node.cluster.decides) if fits else TUNING.arity_once_inexact
        eliminator = Eliminator(r, Budget(INF, self.params.max_tuples), filtering=False)
        values, bound = await node.choose_values(fixed, eliminator)
        if eliminator.over_budget:
            self.report.limited("memory", _TOTALS_HINT)
        for name, value in values.items():
            self.report.value(value, name)
        if parent is not None:
            self.report.solution({} if eliminator.over_budget else values)
            return
        self.report.bound(bound)
        if (
            self.exact and fits and not eliminator.over_budget
        ):  # otherwise no agent knows what these values cost
            self.report.solution(values, bound)

    def exact_sum(self, neighbour: str, tables: list[Table], meter: Meter) -> CostFunctions:
        """Only an ERP cluster can be too large here. It then says nothing, which is a bound."""
        separator = self.node.cluster.separators[neighbour]
        if self.has_totals(tables):
            # Going down, only the totals that the child can reach are of any use.
            reached = self.node.from_children.get(neighbour, ())
            budget = Budget(INF, self.params.max_tuples)
            with suppress(OverBudgetError):
                summed = eliminate_in_turn(tables, separator, reached, budget, meter)
                return self.table_message(tables=(summed,), exact=self.exact)
        elif self.fits(tables):
            dense = [table for table in tables if isinstance(table, DenseTable)]  # as all are
            table = sum_and_project(dense, separator, meter)
            return self.table_message(tables=(table,), exact=self.exact)
        return self.table_message(tables=(), exact=False)

    def has_totals(self, tables: list[Table]) -> bool:
        """Running totals make tables sparse, so that only a join can tell their size."""
        return any(isinstance(table, SparseTable) for table in tables)

    def fits(self, tables: list[Table]) -> bool:
        return cells(tables) <= self.params.max_tuples
