"""Column generation: prices from the known columns, and new columns from those prices.

The prices stay in a box around those of the best bound, which grows where one presses on it: the
box-step method of Marsten, Hogan and Blankenship (1975).
"""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from dcop_runtime.agents.compiled.kernel import Floats
from dcop_runtime.agents.dantzig_wolfe.box import Box
from dcop_runtime.agents.dantzig_wolfe.master import Master
from dcop_runtime.agents.dantzig_wolfe.newton import Centre, find_centre
from dcop_runtime.agents.dantzig_wolfe.tuning import TUNING
from dcop_runtime.protocols.dantzig_wolfe import ColumnKind, Priced, Pricing

_LEAST_SIZE = 1e-3  # of the gross or the typical cost, for a bound that is near 0
_FINEST = 1e-13  # a smaller share of a total is lost in rounding
_NEARLY_ZERO = 1e-7  # of its scale, a price
_ROUNDS_THAT_RAYS_WAIT = 3
_STALE = 0.2  # the gap falls at least to this share in a round that finds no column


class End(Enum):
    SETTLED = auto()  # to the precision that was asked for
    CUT_OFF = auto()  # its estimate is no better than what is known
    INFEASIBLE = auto()  # proven
    PRICES_DIVERGE = auto()  # so it may be infeasible
    RAYS_DIVERGE = auto()  # so it may be unbounded
    FAILED = auto()  # some block has no column
    UNFINISHED = auto()


class ColumnGeneration:
    """For the bounds to which the owners' variables are narrowed whenever it is run.

    Attributes:
        bound: The best Lagrangian bound that is proven.
        estimate: The same, but with the best known column for any block that proves nothing.
        best_prices: Those that gave it.
    """

    def __init__(
        self,
        master: Master,
        columns: ColumnKind,
        prices: Floats,
        first_gap: float = TUNING.warm_gap,
    ) -> None:
        self.master, self.columns = master, columns
        self.prices = self.best_prices = prices
        self.reach = self._first_reach = master.price_scales + TUNING.reach_of_a_price * abs(prices)
        self.bound = self.estimate = -math.inf
        self.with_costs = master.with_costs
        self.ray_limit = master.ray_limit
        self.on_bound: Callable[[ColumnGeneration], None] = lambda generation: None
        self.growths = self.ray_growths = self._waits = 0
        self.most_growths = self.most_ray_growths = TUNING.growths_before_a_proof
        self.gap, self._first_gap = math.inf, first_gap
        self.barrier, self.inexact = math.inf, 0
        self._gross, self._is_proven, self._columns = 0.0, False, 0
        self._is_pressed, self._has_unproven = True, False
        self._has_rays = master.ray_limit > TUNING.first_ray_limit

    @property
    def size(self) -> float:
        """What a precision is a share of."""
        return max(abs(self.estimate), _LEAST_SIZE * max(self._gross, self.master.typical_cost))

    def barrier_for(self, gap: float) -> float:
        return TUNING.centrality * gap / (self._columns + len(self.prices) or 1)

    async def open(self) -> End | None:
        """Call it first, and again after the owners have worked on anything else."""
        if end := self._judge(await self._price()):
            return end
        if self.gap == math.inf:
            self.gap = self._first_gap * max(self.size, self.master.typical_cost)
        return None

    def reopen(self) -> None:
        """Have `run` take another round, since the solvers may now prove more."""
        self._is_pressed = True

    async def run(
        self, precision: float, rounds: int = TUNING.most_rounds, cutoff: float = math.inf
    ) -> End:
        """It goes on past its `rounds` while the box must grow, to tell a dead end."""
        for done in range(TUNING.most_rounds):
            # A heuristic that has yet to follow new prices makes the estimate too high.
            is_a_guess = (
                self._has_unproven and self.master.outline.solvers and self.columns != "known"
            )
            if self.estimate >= cutoff and not (is_a_guess and done < TUNING.rounds_to_follow):
                return End.CUT_OFF
            if self.gap <= precision * self.size and not self._is_pressed:
                return End.SETTLED
            if self.growths >= self.most_growths:
                return End.PRICES_DIVERGE
            if self.ray_growths >= self.most_ray_growths:
                return End.RAYS_DIVERGE
            if rounds <= 0 and not (self._is_pressed and self.growths):
                break
            if end := await self._round(max(precision, _FINEST)):
                return end
            rounds -= 1
        return End.UNFINISHED

    async def centre(self) -> Centre:
        """Let the owners weigh their columns, the newest too."""
        self.barrier = self.barrier_for(self.gap)
        is_for_a_proof = not self.with_costs or self.gap < TUNING.unhurried * self.size
        # Off the centre, rays would press on their limit for no cause.
        is_hurried = self.master.round_trip > 0 and not (is_for_a_proof or self._has_rays)
        limits = (TUNING.centred_if_far, TUNING.steps_if_far) if is_hurried else (TUNING.centred,)
        given = self.master, self.prices, self._box(), self.barrier, self.ray_limit
        centre = await find_centre(*given, *limits)
        self._has_rays |= centre.totals.pressed_rays > 0
        self.prices, self._gross = centre.prices, centre.totals.gross_cost
        return centre

    def _box(self) -> Box:
        return Box.around(self.best_prices, self.reach, self.master.senses)

    async def _round(self, precision: float) -> End | None:
        centre = await self.centre()
        # The mixture pays the prices for what it still misses. Each row's slack is worth a barrier.
        value = centre.totals.cost + float(self.prices @ centre.totals.usage)
        value += self.barrier * len(self.prices)
        is_pressed = self._pressing(centre)
        if end := self._judge(priced := await self._price()):
            return end
        has_moved = self.best_prices is self.prices or not priced.new_columns
        self._is_pressed = self._widen(is_pressed, centre.totals.pressed_rays, has_moved=has_moved)
        gap = max(value - self.estimate, self.gap * (self._is_pressed or not centre.is_centred))
        if not (priced.new_columns or self._is_pressed):
            gap = min(gap, _STALE * self.gap)
        self.gap = max(gap, 0.5 * precision * self.size, _STALE**2 * self.gap)
        self.master.agent.report.note(
            "round", columns=self.columns, estimate=self.estimate, gap=self.gap
        )
        return None

    def _pressing(self, centre: Centre) -> np.ndarray:
        """Which prices the box holds back."""
        box, edge = self._box(), TUNING.pressed * self.reach
        is_high = (box.high - centre.prices < edge) & (box.high != 0)
        return np.asarray(is_high | ((centre.prices - box.low < edge) & (box.low != 0)))

    def _widen(self, is_pressed: np.ndarray, pressed_rays: int, *, has_moved: bool) -> bool:
        """Returns whether the box or the limit on rays holds the mixture back."""
        if has_moved:
            wider = np.maximum(self.reach, TUNING.reach_of_a_price * abs(self.best_prices))
            self.reach = np.where(is_pressed, TUNING.growth * self.reach, wider)
            widest = (self.reach / self._first_reach).max(initial=1)
            self.growths = int(math.log(widest, TUNING.growth)) if is_pressed.any() else 0
        # Often the rays gain only since the box holds the prices back, so that gives way first.
        self._waits += bool(pressed_rays)
        if pressed_rays and (not is_pressed.any() or self._waits >= _ROUNDS_THAT_RAYS_WAIT):
            self._waits = 0
            self.ray_limit = min(self.ray_limit * TUNING.ray_growth, TUNING.last_ray_limit)
            self.ray_growths += 1
        return bool(is_pressed.any() or pressed_rays)

    async def _price(self) -> Priced:
        # A free variable with no cost allows only the price 0, which a barrier never reaches.
        is_zero = self._has_unproven & (abs(self.prices) < _NEARLY_ZERO * self.master.price_scales)
        request = Pricing(
            prices=np.where(is_zero, 0.0, self.prices),
            columns=self.columns,
            with_costs=self.with_costs,
            ray_limit=self.ray_limit,
            mip_level=self.master.mip_level,
        )
        priced: Priced = await self.master.ask(request)
        return priced

    def _judge(self, priced: Priced) -> End | None:
        self._columns, self.inexact = priced.columns, priced.inexact
        self._has_unproven = priced.unproven > 0
        if priced.infeasible:
            self.bound = math.inf
            return End.INFEASIBLE
        if priced.bound > self.estimate or not self._is_proven:
            self.estimate, self.best_prices = priced.bound, self.prices
            self._is_proven = not priced.unproven
        if not priced.unproven and priced.bound > self.bound:
            self.bound = priced.bound
            self.on_bound(self)
        return End.FAILED if priced.empty and self.columns != "rays" else None
