"""DCTE: exact cost functions cross each edge of a cluster tree, once each way (section 5)."""

import math
from collections.abc import Sequence
from functools import partial

from pydantic import Field

from dcop_runtime.model.cluster_tree import Cluster, min_fill_tree
from dcop_runtime.model.dense import DenseTable, sizes_of, sum_and_project
from dcop_runtime.model.shape import Shape
from dcop_runtime.protocols.inference import CostFunctions, SeparatorSolution
from dcop_runtime.runtime.agent import Agent, Parameters
from dcop_runtime.runtime.plan import Plan, TooLargeError, agent_per_variable


class DcteParams(Parameters):
    max_tuples: int = Field(50_000_000, ge=1, description="the largest table an agent may build")


class Dcte(Agent):
    """Distributed cluster tree elimination."""

    algorithm = "dcte"
    guarantee = "optimal"
    messages = (CostFunctions, SeparatorSolution)
    Params = DcteParams
    Place = Cluster
    place: Cluster

    @classmethod
    def plan(cls, shape: Shape, params: DcteParams) -> Plan[Cluster]:
        clusters: dict[str, Cluster] = {}
        functions: dict[str, list[str]] = {}
        for variables in shape.components:
            tree = min_fill_tree(shape, variables)
            if tree.largest_table > params.max_tuples:
                raise TooLargeError(
                    f"dcte needs a table of {tree.largest_table:,} tuples: raise max_tuples"
                )
            clusters |= tree.clusters
            functions |= tree.functions
        return agent_per_variable(shape, clusters, functions)

    async def run(self) -> None:
        parent, children = self.place.parent, self.place.children
        own = [table for function in self.view.functions for table in function.tables()]
        heard = {}
        for _ in children:
            child, message = await self.receive(CostFunctions)
            heard[child] = message.tables[0]
        below = own + [heard[child] for child in children]
        above: list[DenseTable] = []
        if parent is not None:
            await self.send_sum(parent, below)
            above += (await self.receive(CostFunctions))[1].tables
        for child in children:
            await self.send_sum(child, own + above + [heard[c] for c in children if c != child])

        fixed = {} if parent is None else (await self.receive(SeparatorSolution))[1].assignment
        row = sum_and_project([table.given(fixed) for table in below], [self.name], self.meter)
        value, cost = int(row.costs.argmin()), int(row.costs.min())
        if parent is None:
            self.report.bound(cost)
        self.report.solution({self.name: value}, cost if parent is None else 0)
        fixed = {**fixed, self.name: value}
        for child in children:
            assignment = {name: fixed[name] for name in self.place.separators[child]}
            self.send(child, SeparatorSolution(assignment=assignment))

    async def send_sum(self, neighbour: str, tables: Sequence[DenseTable]) -> None:
        work = partial(sum_and_project, tables, self.place.separators[neighbour])
        table = await self.compute(work, math.prod(sizes_of(tables).values()) * len(tables))
        self.send(neighbour, CostFunctions(tables=(table,)))
