"""Temperatures in a problem's own scale, from the uphill steps around a local minimum."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dcop_runtime.agents.anytime.tuning import TUNING
from dcop_runtime.agents.compiled.kernel import Floats
from dcop_runtime.agents.toolkit.tree_pass import TreePass
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.protocols.anytime import UphillSizes

TIES_ONLY = 1e-3
"""Costs are whole, so at this temperature chance decides nothing but ties."""

# The agents pool their steps in a histogram, whose sizes double every two bins up to 2^64.
_BINS_TO_DOUBLE = 2
_BINS = 64 * _BINS_TO_DOUBLE


@dataclass(frozen=True)
class Cooling:
    hottest: float
    coldest: float

    @classmethod
    async def agreed(cls, tree: TreePass, steps: Floats) -> "Cooling":
        """Pool all agents' `steps`, each of which is how much more a second best value costs."""
        steps = steps[(steps > 0) & (steps < INF / 2)]
        bins = np.rint(np.log2(np.maximum(steps, 1)) * _BINS_TO_DOUBLE).astype(np.int64)
        counts = await tree.agree(UphillSizes(histogram=np.bincount(bins, minlength=_BINS)), _added)
        return cls._of(tuple(counts.histogram.tolist()))

    @classmethod
    @lru_cache(maxsize=8)  # every agent of a component works out the same
    def _of(cls, histogram: tuple[int, ...]) -> "Cooling":
        counts = np.array(histogram) if any(histogram) else np.eye(_BINS)[0]
        sizes = 2.0 ** (np.arange(_BINS) / _BINS_TO_DOUBLE)
        large = np.average(sizes, weights=counts * sizes)
        small = sizes[counts.cumsum().searchsorted(TUNING.small_quantile * counts.sum())]
        return cls(float(large) / TUNING.hot_odds, float(small) / TUNING.cold_odds)

    def at(self, heat: float) -> float:
        """The temperature at a heat from 0, which is the coldest, to 1, which is the hottest."""
        top, bottom = math.log(self.hottest), math.log(self.coldest)
        knee = max(
            top - math.log(TUNING.main_range),
            bottom + math.log(TUNING.cold_odds / TUNING.cool_odds),
        )
        if heat < 1 - TUNING.main_share:
            return math.exp(bottom + (knee - bottom) * heat / (1 - TUNING.main_share))
        return math.exp(top - (top - knee) * (1 - heat) / TUNING.main_share)


@lru_cache(maxsize=8)  # every agent of a component works out the same
def temperatures(cooling: Cooling, rounds: int, heat: float) -> tuple[float, ...]:
    """Give each round its temperature, from that heat down to the coldest."""
    return tuple(cooling.at(heat * (1 - number / max(rounds - 1, 1))) for number in range(rounds))


def _added(first: UphillSizes, second: UphillSizes) -> UphillSizes:
    return UphillSizes(histogram=first.histogram + second.histogram)
