"""Diving: the most decided blocks fix their integer variables, and the rest trade on."""

import math

import numpy as np

from dcop_runtime.agents.compiled.kernel import Floats
from dcop_runtime.agents.dantzig_wolfe.generation import ColumnGeneration, End
from dcop_runtime.agents.dantzig_wolfe.master import Master
from dcop_runtime.agents.dantzig_wolfe.newton import Centre
from dcop_runtime.agents.dantzig_wolfe.plans import try_mixture
from dcop_runtime.agents.dantzig_wolfe.rounding import RANKS
from dcop_runtime.agents.dantzig_wolfe.tuning import TUNING
from dcop_runtime.protocols.dantzig_wolfe import ColumnKind, Fixing, Ranking, Ranks, Unfixing

_GOES_ON = (End.SETTLED, End.UNFINISHED)


class _AfterFixings(ColumnGeneration):
    """Its prices diverge only where the mixture really misses a row.

    A fixed block may fill a row, so that the other blocks' columns in it can have no weight. The
    barrier then pushes that row's price to the edge of any box, though nothing is infeasible.
    """

    def _pressing(self, centre: Centre) -> np.ndarray:
        is_pressed = super()._pressing(centre)
        if self.growths >= TUNING.growths_in_doubt:
            # Such a row's miss shrinks as the box grows, and is worth under a barrier a column.
            is_pressed &= abs(centre.totals.usage) * self.reach > self.barrier * self._columns
        return is_pressed


class Dive:
    """From the owners' present bounds to a better plan, or to a dead end."""

    def __init__(self, master: Master, columns: ColumnKind, prices: Floats, noise: float) -> None:
        self._master, self._columns, self._prices = master, columns, prices
        self._path: list[Floats] = []  # the prices before each fixing
        self._set_noise(noise)

    async def run(self, retreats: int = 0) -> None:
        """It may go back from so many dead ends, further each time that it gets no deeper."""
        plans, deepest, back = self._master.plans, 0, 0
        while True:
            while await self._step():
                pass
            if self._master.plans > plans:
                self._master.stiffness = math.sqrt(self._master.stiffness * self._stiffness)
                return
            if not retreats or not self._path:
                return
            back, deepest = (
                (1, len(self._path)) if len(self._path) > deepest else (back + 1, deepest)
            )
            count, retreats = min(back, len(self._path)), retreats - 1
            await self._master.ask(Unfixing(count=count))
            self._prices, self._path = self._path[-count], self._path[:-count]
            self._set_noise(max(TUNING.noises))

    def _set_noise(self, noise: float) -> None:
        self._noise = noise
        random = self._master.agent.random
        spread = TUNING.wide_spread if random.random() < TUNING.wide_share else TUNING.spread
        self._stiffness = self._master.stiffness * math.exp(spread * random.gauss() * bool(noise))

    async def _step(self) -> bool:
        """Find prices, and fix some blocks. Returns whether there is a way on."""
        master = self._master
        generation = _AfterFixings(master, self._columns, self._prices)
        has_few = master.outline.integer_blocks < TUNING.few_blocks or master.outline.solvers
        rounds = TUNING.dive_rounds_of_few if has_few else TUNING.dive_rounds
        end = await generation.open() or await generation.run(
            TUNING.in_a_dive, rounds, master.enough
        )
        if end not in _GOES_ON:
            return False
        self._prices = (await generation.centre()).prices
        ranks: Ranks = await master.ask(Ranking(noise=self._noise, for_a_branch=False))
        if not (ranks.decided or ranks.counts.any()):
            await _settle_continuous(generation)
            return False
        self._path.append(self._prices)
        fixing = Fixing(
            rank=_rank_to_fix(ranks.counts),
            chance=TUNING.decided_at_once if ranks.counts.any() else 1.0,
            penalties=self._stiffness * (master.price_scales + abs(self._prices)),
        )
        return not (await master.ask(fixing)).failed


async def _settle_continuous(generation: ColumnGeneration) -> None:
    """With every integer variable fixed, a mixture that keeps the shared rows is a plan."""
    master = generation.master
    for precision in TUNING.precisions_of_a_plan:
        if master.goal.step:  # the cost must be known to a step
            precision = min(precision, 0.1 * master.goal.step / generation.size)
        if await generation.run(precision, TUNING.rounds_for_a_plan, master.enough) not in _GOES_ON:
            return
        await try_mixture(generation, precision / 10)


def _rank_to_fix(counts: np.ndarray) -> int:
    """The highest from which there are enough blocks."""
    wanted = 1 + int(TUNING.undecided_at_once * counts.sum())
    return max(0, RANKS - 1 - int(counts[::-1].cumsum().searchsorted(wanted)))
