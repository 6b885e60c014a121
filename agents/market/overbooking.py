"""Price rounds with every cost left out, in search of a Farkas certificate of infeasibility.

Any plan then costs 0. So if some prices give a bound above 0, the owners need more than the sums
can supply, whatever they choose. The usual rounds would find that only at prices too high to reach.
"""

import numpy as np

from dcop_runtime.agents.market.hulls import curves_of
from dcop_runtime.agents.market.price_rounds import Subgradient
from dcop_runtime.agents.market.relaxation import Relaxation
from dcop_runtime.agents.market.tuning import TUNING
from dcop_runtime.agents.subproblems.row_kernels import Scale
from dcop_runtime.model.tables.costs import INF, Meter

_NO_COSTS = Scale(finer=0, coarser=62)  # a shift by so many bits leaves nothing of any cost
# Only the prices' ratios matter, so they are as fine as leaves a sum of thousands of terms room.
_BITS_OF_ROOM = 18


class Overbooking:
    def __init__(self, relaxation: Relaxation, meter: Meter) -> None:
        self._relaxation = relaxation
        self._curves = curves_of(relaxation.sums, _NO_COSTS.coarser, float(relaxation.room), meter)
        self._rows = relaxation.rows._replace(
            hulls=self._curves.hulls,
            totals=np.zeros(len(relaxation.sums), np.int64),
            prices=np.zeros(len(relaxation.sums)),
        )

    async def look_for_a_proof(self, rounds: int) -> None:
        relaxation, workspace, rows = self._relaxation, self._relaxation.workspace, self._rows
        subgradient = Subgradient((relaxation.room >> _BITS_OF_ROOM) / self._curves.units, rounds)
        for _ in range(rounds):
            share = await relaxation.solve(rows, _NO_COSTS)
            if await relaxation.add_up(rows, share) > 0:
                workspace.incumbent.prove(INF)
                return
            workspace.agent.meter.checks += subgradient.update_prices(rows)
            rows.prices[:] *= 1 - TUNING.first_decay * subgradient.shrunk
