"""DCTE: exact cost functions cross each edge of a cluster tree, once each way (section 5)."""

from functools import partial
from typing import ClassVar

from dcop_runtime.agents.inference.cluster_agent import ClusterAgent, MemoryParams, TreeParams
from dcop_runtime.model.algebra import cells
from dcop_runtime.model.cluster_tree import ClusterTree
from dcop_runtime.model.costs import INF, Meter
from dcop_runtime.model.dense import DenseTable, sum_and_project
from dcop_runtime.model.errors import about
from dcop_runtime.model.mini_buckets import Eliminator
from dcop_runtime.model.sparse import Table
from dcop_runtime.model.sparse_join import Budget
from dcop_runtime.protocols.inference import CostFunctions
from dcop_runtime.runtime.plan import TooLargeError

_ADVICE = "raise max_tuples, or try dimctef"
_ARITY_ONCE_INEXACT = 2


class Dcte(ClusterAgent):
    """Distributed cluster tree elimination."""

    algorithm = "dcte"
    guarantee = "optimal"
    Params: ClassVar[type[MemoryParams]] = TreeParams
    params: MemoryParams
    sends_both_ways: ClassVar[bool] = True

    @classmethod
    def check_tree(cls, tree: ClusterTree, params: MemoryParams) -> None:
        if tree.largest_table > params.max_tuples:
            raise TooLargeError(cls.hint(tree.largest_table))

    @classmethod
    def hint(cls, tuples: int) -> str:
        return f"{cls.algorithm} needs a table of {about(tuples)} tuples: {_ADVICE}"

    async def run(self) -> None:
        await self.join_tree()
        parent = self.cluster.parent
        self.exact = await self.hear_children()
        fits = self.fits(self.below)
        if not fits:
            self.report.limited("memory", self.hint(cells(self.below)))
        if parent is not None:
            work = partial(self.exact_sum, parent, self.below)
            self.send(parent, await self.on_tables(work, self.below))
        if self.sends_both_ways:
            if parent is not None:
                self.from_parent = (await self.receive(self.table_message))[1].tables
            await self.tell_children(self.exact_sum)

        fixed = {} if parent is None else (await self.receive(self.value_message))[1].assignment
        r = len(self.cluster.decides) if fits else _ARITY_ONCE_INEXACT
        eliminator = Eliminator(r, Budget(INF, self.params.max_tuples), filtering=False)
        values, bound = await self.choose_values(fixed, eliminator)
        for name, value in values.items():
            self.report.value(value, name)
        if parent is not None:
            self.report.solution(values)
            return
        self.report.bound(bound)
        if self.exact and fits:  # otherwise no agent knows what these values cost
            self.report.solution(values, bound)

    def exact_sum(self, neighbour: str, tables: list[Table], meter: Meter) -> CostFunctions:
        """Only an ERP cluster can be too large here. It then says nothing, which is a bound."""
        if not self.fits(tables):
            return self.table_message(tables=(), exact=False)
        dense = [table for table in tables if isinstance(table, DenseTable)]  # as all are
        table = sum_and_project(dense, self.cluster.separators[neighbour], meter)
        return self.table_message(tables=(table,), exact=self.exact)

    def fits(self, tables: list[Table]) -> bool:
        return cells(tables) <= self.params.max_tuples
