"""The price rounds, in which all owners work at once, and which give a lower bound.

- Each owner takes its cheapest paths at the present prices.
- Its terms and its share of the bound are added up with those of all others.
- Every member of a sum then moves its price in the same way, so prices need never be sent.
"""

import numpy as np

from dcop_runtime.agents.anytime import effort
from dcop_runtime.agents.compiled.kernel import Floats, in_slices
from dcop_runtime.agents.market import kernels
from dcop_runtime.agents.market.kernels import Rows
from dcop_runtime.agents.market.trader import Trader
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.protocols.anytime import Census
from dcop_runtime.protocols.market import Stock

# A price must be able to cross its whole range in the first rounds, and to settle within a
# thousandth of that in the last. A sum whose cost has a slope starts with steps of that slope.
_FIRST_STEP, _SHRINKAGE = 2.0, 2000.0


class Steps:
    """How far the prices move in each round of one run. That shrinks from `first` as it goes."""

    def __init__(self, first: Floats, rounds: int) -> None:
        self._first = first
        self._means, self._sizes = np.zeros((2, len(first)))
        # It is rounded, since machines may differ in the last bit of a power, and prices must not.
        self._shrink = round(_SHRINKAGE ** (-1 / max(rounds, 1)), 9)
        self.shrunk, self._weight = 1.0, 0.0

    def take(self, rows: Rows) -> int:
        """Move the rows' prices, and return the checks."""
        self.shrunk *= self._shrink
        self._weight = 1 - kernels.SIZE_MEMORY * (1 - self._weight)
        return kernels.move_prices(
            rows, self._first, self.shrunk, self._means, self._sizes, self._weight
        )


class PriceRounds:
    """Each `run` starts from the prices that have given the best bound so far."""

    def __init__(self, trader: Trader) -> None:
        self._trader = trader
        self._workspace = trader.workspace
        self.best_prices = trader.rows.prices.copy()
        self._best_bound: int | None = None  # at the finer scale
        self._whole_prices = np.zeros(len(self.best_prices), np.int64)

    async def run(self, rounds: int) -> None:
        trader, rows, incumbent = self._trader, self._trader.rows, self._workspace.incumbent
        curves = trader.curves
        first = np.maximum(_FIRST_STEP * trader.cost_scale / curves.units, curves.slopes)
        steps = Steps(first, rounds)
        rows.prices[:] = self.best_prices
        for _ in range(rounds):
            if incumbent.is_proven:
                break
            share = await self._workspace.compute(self._take_paths, effort_of_paths(trader.own))
            self._keep(await trader.add_up(rows, share))
            self._workspace.agent.meter.checks += steps.take(rows)
        rows.prices[:] = self.best_prices
        self._report_prices()

    async def delete_dear_arcs(self) -> None:
        """An arc is of no use if, at the best prices, it alone lifts the bound to the best plan."""
        trader, incumbent = self._trader, self._workspace.incumbent
        if (
            self._best_bound is None
            or incumbent.is_proven
            or incumbent.limit > self._workspace.census.ceiling
        ):
            return
        trader.rows.prices[:] = self.best_prices
        await self._workspace.compute(self._charge, trader.own.uses)
        dearest = ((incumbent.limit - 1) >> trader.coarser) << trader.finer
        await trader.delete_dear_arcs(dearest - self._best_bound)

    async def return_to_best(self) -> None:
        """Take the cheapest paths at the best prices, with only this owner's terms in the rows."""
        self._trader.rows.prices[:] = self.best_prices
        await self._workspace.compute(self._take_paths, effort_of_paths(self._trader.own))

    def _take_paths(self, meter: Meter) -> int:
        """Take the cheapest paths at these prices, and return this owner's share of the bound."""
        trader, share = self._trader, np.zeros(1, np.int64)
        supplied = self._charge(meter)
        arguments = trader.paths, trader.local, trader.rows, share
        in_slices(kernels.demand, len(trader.paths.paid), meter, *arguments)
        return int(supplied + share.item() + trader.least_of_loose)

    def _charge(self, meter: Meter) -> int:
        trader = self._trader
        share, checks = kernels.supply(trader.paths, trader.local, trader.rows, self._whole_prices)
        meter.checks += checks
        return share

    def _keep(self, scaled_bound: int) -> None:
        if self._best_bound is None or scaled_bound > self._best_bound:
            trader = self._trader
            self._best_bound, self.best_prices = scaled_bound, trader.rows.prices.copy()
            bound = -(-scaled_bound >> trader.finer) << trader.coarser  # totals are whole
            self._workspace.incumbent.prove(
                INF if bound > self._workspace.census.ceiling else bound
            )

    def _report_prices(self) -> None:
        """A sum's first member speaks for all. A private party has no other way to hear of it."""
        trader, is_private = self._trader, self._workspace.place.is_private
        rows = zip(
            trader.sums, self.best_prices.tolist(), trader.rows.is_first.tolist(), strict=True
        )
        self._workspace.agent.report.prices(
            {
                function.name: price * 2.0**trader.coarser / function.given.unit
                for function, price, is_first in rows
                if (is_first or is_private) and function.last_step
            }
        )


def effort_of_paths(stock: Stock) -> int:
    return stock.arcs + 3 * stock.uses


def effort_of_a_round(stock: Stock, census: Census) -> int:
    checks = effort_of_paths(stock) + 30 * census.values
    return effort.of(steps=2 * census.agents, messages=2 * census.agents, checks=checks)
