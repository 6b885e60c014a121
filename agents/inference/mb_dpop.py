"""MB-DPOP (Petcu and Faltings, 2007): DPOP that trades messages for memory.

Where the tables would be too large, the agents form a *cluster*, and some variables are *cut*. The
cluster's root goes through all values of those. For each, small tables come up as in DPOP, and the
root keeps the best. Once its own separator has values, it asks again under the best cut.
"""

import math
from collections.abc import Mapping
from functools import partial, reduce
from itertools import product

import anyio.lowlevel
import numpy as np

from dcop_runtime.agents.inference.algebra import cells
from dcop_runtime.agents.inference.cluster_node import MemoryParams
from dcop_runtime.agents.inference.cycle_cuts import CutPlace, cut_places
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.model.graphs.cluster_tree import min_fill_tree
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable, sum_and_project
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.functions import sums_in, tabular
from dcop_runtime.model.tables.sparse import as_dense
from dcop_runtime.model.tables.sums import Sum
from dcop_runtime.protocols.inference import CutValues, Util, Values
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.runtime.placement import Placement, TooLargeError, agent_per_variable

Fixed = Mapping[str, int]


class MbDpop(Agent):
    """DPOP within `max_tuples`: where a table would not fit, it fixes some variables in turn."""

    algorithm = "mb-dpop"
    guarantee = "optimal"
    messages = (Util, Values, CutValues)
    Params = MemoryParams
    Place = CutPlace
    place: CutPlace
    own: list[DenseTable]
    heard: dict[str, DenseTable]  # the latest from each child
    asked: dict[str, Fixed]  # the cut under which that one holds

    @classmethod
    def place_agents(cls, shape: Shape, params: MemoryParams) -> Placement[CutPlace]:
        places: dict[str, CutPlace] = {}
        functions: dict[str, list[str]] = {}
        for variables in shape.components:
            if (tree := min_fill_tree(shape, variables)) is None:
                raise TooLargeError("the problem is so wide that mb-dpop would never end")
            places |= cut_places(shape, tree, params.max_tuples)
            functions |= tree.functions
        return agent_per_variable(shape, places, functions)

    async def run(self) -> None:
        place = self.place
        functions = tabular(self.view.functions)
        self.own = await self.compute(
            lambda _: [table for function in functions for table in function.tables()],
            sum(function.tuples for function in functions if isinstance(function, Distinct)),
        )
        self.heard, self.asked = {}, {}
        await self.hear([c for c in place.child_separators if c not in place.child_cuts])
        known = await (self.serve_the_cluster() if place.is_inner else self.lead_the_cluster())

        costs = await self.summed(known, keep=(self.name,))
        value = known.get(self.name, int(costs.costs.argmin()))
        self.report.value(value)
        for child, separator in place.child_separators.items():
            assignment = {name: known.get(name, value) for name in separator}
            self.send(child, Values(assignment=assignment))
        if place.parent is None:
            self.report.bound(int(costs.costs.min()))
        self.report.solution({self.name: value}, None if place.parent else int(costs.costs.min()))

    async def serve_the_cluster(self) -> Fixed:
        """Answer each cut with a table. Returns the final values of its separator and its cuts."""
        cut: Fixed = {}
        while True:
            _, message = await self.receive(CutValues, Values)
            if isinstance(message, Values):
                return {**cut, **message.assignment}
            assert isinstance(message, CutValues)
            self.tell_parent(await self.table_under(cut := message.assignment))

    async def lead_the_cluster(self) -> Fixed:
        """Outside any cluster there are no cuts, and this is plain DPOP."""
        place = self.place
        if not place.cuts:
            if place.parent is not None:
                self.tell_parent(await self.table_under({}))
            return await self.separator_values()
        size = math.prod(place.separator.values())
        best = await self.compute(lambda meter: _BestCuts(place.separator, meter), size)
        sizes = tuple(place.cuts.values())
        for number, values in enumerate(product(*map(range, sizes))):
            table = await self.table_under(cut := dict(zip(place.cuts, values, strict=True)))
            await self.compute(partial(best.keep, number, cut, table), size)
            if not place.child_cuts:  # it then never waits for mail
                await anyio.lowlevel.checkpoint()
        self.tell_parent(DenseTable(tuple(place.separator), best.costs))

        fixed = await self.separator_values()
        chosen = np.unravel_index(best.numbers[tuple(fixed[v] for v in place.separator)], sizes)
        known = {**dict(zip(place.cuts, map(int, chosen), strict=True)), **fixed}
        await self.ask_the_cluster(known)
        return known

    async def separator_values(self) -> Fixed:
        return (await self.receive(Values))[1].assignment if self.place.parent else {}

    def tell_parent(self, table: DenseTable) -> None:
        if self.place.parent is not None:
            self.send(self.place.parent, Util(tables=(table,), exact=True))

    async def table_under(self, cut: Fixed) -> DenseTable:
        await self.ask_the_cluster(cut)
        return await self.summed(cut, keep=tuple(self.place.separator))

    async def ask_the_cluster(self, cut: Fixed) -> None:
        """A child whose own cuts have not changed would only send the same table again."""
        due = []
        for child, names in self.place.child_cuts.items():
            if (theirs := {name: cut[name] for name in names}) != self.asked.get(child):
                self.asked[child] = theirs
                self.send(child, CutValues(assignment=theirs))
                due.append(child)
        await self.hear(due)

    async def hear(self, children: list[str]) -> None:
        for child, message in (await Exchange(self, children).gather(Util)).items():
            self.heard[child] = as_dense(message.tables[0], self.meter)

    async def summed(self, fixed: Fixed, keep: tuple[str, ...]) -> DenseTable:
        """What the subtree costs with those values, over the variables of `keep` that are left."""
        tables = [table.given(fixed) for table in (*self.own, *self.heard.values())]
        sums = sums_in(self.view.functions)

        def work(meter: Meter) -> DenseTable:
            return sum_and_project([*tables, *(_given(f, fixed, meter) for f in sums)], keep, meter)

        return await self.compute(work, INF if sums else cells(tables) * len(tables))


class _BestCuts:
    """For each tuple of a separator: the least cost so far, and the number of the cut with it."""

    def __init__(self, separator: Mapping[str, int], meter: Meter) -> None:
        self._separator = tuple(separator)
        self.costs = np.full(tuple(separator.values()), INF)
        self.numbers = np.zeros(self.costs.shape, np.int64)
        meter.built(self.costs.size)

    def keep(self, number: int, cut: Fixed, table: DenseTable, meter: Meter) -> None:
        part = (*(cut.get(name, slice(None)) for name in self._separator), ...)
        costs = table.aligned([name for name in self._separator if name not in cut])
        meter.checks += (least := self.costs[part]).size
        self.numbers[part][costs < least] = number
        np.minimum(least, costs, out=least)


def _given(function: Sum, fixed: Fixed, meter: Meter) -> DenseTable:
    """A wide sum has no table until enough of its members are fixed."""
    meter.checkpoint()
    free = tuple(name for name in function.scope if name not in fixed)
    base = sum(terms.item(fixed[name]) for name, terms in function.terms.items() if name in fixed)
    wide = [name for name in free if len(function.terms[name]) > 1]
    totals = reduce(np.add.outer, (function.terms[name] for name in wide), np.array(base))
    return DenseTable(tuple(wide), np.asarray(function.at_each(totals)))
