"""Temperatures in a problem's own scale, from the uphill steps around a local minimum."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcop_runtime.agents.blocks.tree_pass import TreePass
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.protocols.anytime import Steps
from dcop_runtime.runtime.agent import Agent

Floats = NDArray[np.floating[Any]]

TIES_ONLY = 1e-3
"""A temperature: costs are whole."""

_MAIN_RANGE, _MAIN_SHARE = 16, 0.75
_BINS_TO_DOUBLE = 2
_BINS = 64 * _BINS_TO_DOUBLE
_NOISE_POOL = 1 << 16


@dataclass(frozen=True)
class Cooling:
    hottest: float
    coldest: float

    @classmethod
    async def agreed(cls, tree: TreePass, costs: Floats) -> "Cooling":
        """From every agent's smallest uphill steps. `costs` has its values in each row."""
        rises = costs - costs.min(axis=1, keepdims=True)
        steps = np.where((rises > 0.5) & (rises < INF / 2), rises, np.inf).min(axis=1)
        bins = np.rint(np.log2(steps[np.isfinite(steps)].clip(1)) * _BINS_TO_DOUBLE)
        own = Steps(histogram=np.bincount(bins.astype(int), minlength=_BINS))
        counts = (await tree.agree(own, _added)).histogram
        if not counts.any():
            return cls(0.5, 0.125)
        sizes = 2.0 ** (np.arange(_BINS) / _BINS_TO_DOUBLE)
        # Weighted by size: where costs come in very different steps, the large ones freeze first.
        large = np.average(sizes, weights=counts * sizes)
        small = sizes[counts.cumsum().searchsorted(0.2 * counts.sum())]
        return cls(float(large) / 2.5, float(small) / 6)

    def temperatures(self, rounds: int, heat: float) -> list[float]:
        """From `heat`: 0 is the coldest and 1 the hottest. Of a wide range, the top gets most."""
        top, bottom = math.log(self.hottest), math.log(self.coldest)
        knee = max(top - math.log(_MAIN_RANGE), top + _MAIN_SHARE * (bottom - top))
        heats = np.linspace(heat, 0, rounds)
        logs = np.interp(
            heats, [0, 1 - _MAIN_SHARE, 1, 2], [bottom, knee, top, top + (top - knee) / _MAIN_SHARE]
        )
        temperatures: list[float] = np.exp(logs).tolist()
        return temperatures


def _added(first: Steps, second: Steps) -> Steps:
    return Steps(histogram=first.histogram + second.histogram)


def gumbel(agent: Agent, shape: tuple[int, ...]) -> Floats:
    """The least of `cost - T * noise` is a draw with the weights `exp(-cost / T)`."""
    count = shape[0] * shape[-1] if len(shape) > 1 else shape[0]
    if count > _NOISE_POOL // 8:
        return np.random.default_rng(agent.random.getrandbits(64)).gumbel(size=shape)
    start = agent.random.getrandbits(16)
    return _pool()[start : start + count].reshape(shape)


@cache
def _pool() -> Floats:
    """A seeded stretch of this is as good as fresh noise, and costs nothing."""
    return np.random.default_rng(0).gumbel(size=_NOISE_POOL + _NOISE_POOL // 8).astype(np.float32)
