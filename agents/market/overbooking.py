"""Price rounds with every cost left out, which can prove that there is no plan.

Any plan then costs 0. So if some prices give a bound above 0, the owners need more than the sums
can supply, whatever they choose. The usual rounds would find that only at prices too high to reach.
"""

import numpy as np

from dcop_runtime.agents.compiled.kernel import in_slices
from dcop_runtime.agents.market import kernels
from dcop_runtime.agents.market.hulls import curves_of
from dcop_runtime.agents.market.price_rounds import Steps, effort_of_paths
from dcop_runtime.agents.market.trader import Trader
from dcop_runtime.model.tables.costs import INF, Meter

_ALL_BITS = 62  # a shift by so many leaves nothing of any cost
# Only the prices' ratios matter, so they are as fine as leaves a sum of thousands of terms room.
_BITS_OF_ROOM = 18
# At first each price loses this share in a round. The sums that are not overbooked would otherwise
# keep the prices of the first wild rounds, and hide a shortage that lies in only a few.
_FIRST_DECAY = 0.04


class Overbooking:
    def __init__(self, trader: Trader, meter: Meter) -> None:
        self._trader = trader
        self._curves = curves_of(trader.sums, _ALL_BITS, float(trader.room), meter)
        self._paths = trader.paths._replace(finer=0, coarser=_ALL_BITS)
        self._rows = trader.rows._replace(
            hulls=self._curves.hulls,
            totals=np.zeros(len(trader.sums), np.int64),
            prices=np.zeros(len(trader.sums)),
        )

    async def look_for_a_proof(self, rounds: int) -> None:
        trader, workspace = self._trader, self._trader.workspace
        steps = Steps((trader.room >> _BITS_OF_ROOM) / self._curves.units, rounds)
        for _ in range(rounds):
            share = await workspace.compute(self._take_paths, effort_of_paths(trader.own))
            if await trader.add_up(self._rows, share) > 0:
                workspace.incumbent.prove(INF)
                return
            workspace.agent.meter.checks += steps.take(self._rows)
            self._rows.prices[:] *= 1 - _FIRST_DECAY * steps.shrunk

    def _take_paths(self, meter: Meter) -> int:
        arguments, share = (self._paths, self._trader.local, self._rows), np.zeros(1, np.int64)
        supplied, checks = kernels.supply(*arguments, np.zeros_like(self._rows.totals))
        meter.checks += checks
        in_slices(kernels.demand, len(self._paths.paid), meter, *arguments, share)
        return int(supplied + share.item())
