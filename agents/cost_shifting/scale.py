"""The finer scale at which costs are shifted, so that shares of them are still whole."""

import numpy as np

from dcop_runtime.agents.cost_shifting.kernels import Scale
from dcop_runtime.agents.cost_shifting.tuning import TUNING
from dcop_runtime.model.tables.costs import INF, Costs


def scale_for(top: int, edges: int) -> Scale:
    """Choose the finest scale at which an offer from each edge adds up without overflow."""
    room = (INF >> 3) // edges  # so that all offers together stay well under FORBIDDEN
    bits = min(TUNING.finest_bits, (room // TUNING.headroom).bit_length() - top.bit_length() - 1)
    return Scale(max(bits, 0), max(-bits, 0), top, room)


def scaled_up(costs: Costs, scale: Scale) -> Costs:
    return np.where(costs >= scale.top, INF, (costs << scale.finer) >> scale.coarser)


def scaled_down(bound: int, scale: Scale) -> int:
    """Totals are whole, so a bound rounds up."""
    return -(-bound >> scale.finer) << scale.coarser
