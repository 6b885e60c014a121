"""What is left of an agent's problem after the sweeps: shifted costs, on the values not deleted.

- Every function has all its variables' offers added, and then its least cost taken out.
- What was taken out of all of them is the `floor`, which every plan costs at least.
- A table belongs to its latest variable in the chain.
"""

import numpy as np

from dcop_runtime.agents.anytime import effort
from dcop_runtime.agents.anytime.routes import Route
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.batch_bb import kernels
from dcop_runtime.agents.batch_bb.kernels import SumTables
from dcop_runtime.agents.batch_bb.placement import ChainLinks
from dcop_runtime.agents.compiled.kernel import Ints
from dcop_runtime.agents.cost_shifting.kernels import FORBIDDEN
from dcop_runtime.agents.cost_shifting.scale import scaled_up
from dcop_runtime.agents.cost_shifting.sweeps import Sweeps
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.protocols.anytime import LastOffers, PartialBound


class Remainder:
    """`build` fills it in. It copies what it needs, so that the sweeps may go on afterwards."""

    def __init__(self, workspace: Workspace, sweeps: Sweeps, chain: ChainLinks) -> None:
        self._workspace = workspace
        self._problem = problem = workspace.problem
        self._sweeps = sweeps
        self.names = list(problem.number)
        self.positions = [chain.positions[name] for name in self.names]
        # The search must be exact, so costs that the sweeps had to round start again unshifted.
        top, shifts = min(sweeps.scale.top, workspace.incumbent.limit), sweeps.shifted.shifts
        self.scale = sweeps.scale._replace(coarser=0, top=top)
        self._shifts = shifts._replace(
            offers=shifts.offers * (not sweeps.scale.coarser),
            running=shifts.running.copy(),
            is_deleted=shifts.is_deleted.copy(),
        )
        self.sums = SumTables(shifts.members, self._shifts.offers, self._shifts.running)
        self.values_left: list[Ints] = []  # by variable
        self.tables: list[list[DenseTable]] = [[] for _ in problem.own]  # by own variable
        self.floor = 0

    async def build(self) -> None:
        workspace, own = self._workspace, self._workspace.own
        await self._swap_last_offers()
        await self._sweeps.carry_sums(self._shifts, self.scale, forwards=False)
        share = await workspace.compute(
            self._shift_tables, own.table_checks + effort.OF_AN_ITEM * own.edges
        )
        total = await workspace.tree.agree(
            PartialBound(bound=share), lambda a, b: PartialBound(bound=a.bound + b.bound)
        )
        self.floor = total.bound

    def cutoff(self, limit: int) -> int:
        """From here up, what a path adds to the floor is of no interest."""
        if self.floor >= FORBIDDEN:
            return 0
        return min(((min(limit, self.scale.top) - 1) << self.scale.finer) + 1 - self.floor, INF)

    async def _swap_last_offers(self) -> None:
        agent, problem, shifted = self._workspace.agent, self._problem, self._sweeps.shifted
        neighbours, first = Exchange(agent, problem.heard), problem.arrays.first_value.tolist()

        def of_values(variables: dict[str, list[int]]) -> Route:
            rows = {
                name: [cell for v in listed for cell in range(first[v], first[v + 1])]
                for name, listed in variables.items()
            }
            return Route(neighbours.partners, rows)

        offers, is_deleted = self._shifts.offers, self._shifts.is_deleted
        ours = Route(neighbours.partners, shifted.offers_told).pack(offers)
        flags = of_values(problem.told).pack(is_deleted)
        for name, costs, deleted in zip(neighbours.partners, ours, flags, strict=True):
            agent.send(name, LastOffers(costs=costs, is_deleted=deleted))
        heard = (await neighbours.gather(LastOffers)).values()
        Route(neighbours.partners, shifted.offers_heard).unpack([m.costs for m in heard], offers)
        of_values(problem.heard).unpack([m.is_deleted for m in heard], is_deleted)
        self.values_left = [
            (is_deleted[first[v] : first[v + 1]] == 0).nonzero()[0] for v in range(len(self.names))
        ]

    def _shift_tables(self, meter: Meter) -> int:
        """Fill in `tables`, and return this agent's share of the floor."""
        if not all(map(len, self.values_left)):
            return INF
        local, shifts, members = self._problem.arrays, self._shifts, self._shifts.members
        first_edge, first_other = (
            local.tables.first_edge.tolist(),
            local.tables.first_other.tolist(),
        )
        others = local.tables.others.tolist()
        floor = sum(shifts.running[members.running[members.is_first > 0]].tolist())
        for variable, position in enumerate(self.positions[: len(self.tables)]):
            meter.checkpoint()
            floor += self._shift_unary(variable, meter)
            for edge in range(first_edge[variable], first_edge[variable + 1]):
                earlier = others[first_other[edge] : first_other[edge + 1]][::-1]
                if all(self.positions[other] < position for other in earlier):
                    rises = self._new_table(earlier, variable, meter)
                    floor += kernels.shift_table(local, shifts, self.scale, variable, edge, rises)
        return floor

    def _shift_unary(self, variable: int, meter: Meter) -> int:
        """A variable's own costs fall by all that it offers. Returns their least."""
        local, shifts, left = self._problem.arrays, self._shifts, self.values_left[variable]
        edges = slice(*local.tables.first_edge[variable : variable + 2])
        memberships = slice(*local.sums.first_membership[variable : variable + 2])
        starts = np.concatenate([shifts.own_offers[edges], shifts.members.offers[memberships]])
        unary = scaled_up(local.unary[local.first_value[variable] + left], self.scale)
        costs = unary - shifts.offers[starts[:, None] + left].sum(axis=0)
        least = int(costs.min())
        self._new_table([], variable, meter)[:] = np.where(unary < INF, costs - least, INF)
        return least if least < FORBIDDEN else INF

    def _new_table(self, earlier: list[int], variable: int, meter: Meter) -> Ints:
        """Give the variable one more table, and return its cells to be filled in."""
        # An earlier variable with one value left needs no axis, and so no column in a path.
        scope = [*(other for other in earlier if len(self.values_left[other]) > 1), variable]
        costs = np.empty([len(self.values_left[member]) for member in scope], np.int64)
        meter.checks += costs.size
        self.tables[variable].append(DenseTable(tuple(self.names[v] for v in scope), costs))
        return costs.reshape(-1)
