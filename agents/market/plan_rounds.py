"""The plan rounds, in which a token takes the shared sums from owner to owner.

- Only the owner that holds the token moves. So the token always has the true totals, the true cost,
  and the number of rules that are broken; and there is a plan whenever that number is 0.
- The token also notes the round's best plan, by its cost and by who had just moved. In the next
  round each owner takes its share of that plan: its present values, or those from before its move.
- All weights creep up while a rule is broken, since a breach may wander from sum to sum. They drop
  once nothing is off, so that the search leaves its plan and comes back to another.
- Round 0 only adds up where the owners start, and a last round only tells of the best plan.
"""

from typing import Any

import numpy as np

from dcop_runtime.agents.anytime import effort
from dcop_runtime.agents.anytime.routes import MisfitError, Route
from dcop_runtime.agents.blocks.exchange import Exchange
from dcop_runtime.agents.compiled.kernel import in_slices
from dcop_runtime.agents.market import kernels, plan_kernels
from dcop_runtime.agents.market.kernels import Rows
from dcop_runtime.agents.market.plan_kernels import Weights
from dcop_runtime.agents.market.trader import Trader
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.protocols.anytime import Census
from dcop_runtime.protocols.base import unchecked
from dcop_runtime.protocols.market import Moved, Stock, Token

# A weight starts far under the costs' scale, so that the prices lead, and may grow far over it.
_FIRST_WEIGHT, _STRICT_WEIGHT, _CEILING = 0.02, 1e3, 1e6
_SHARE_OF_A_SLOPE = 0.1  # is the scale of a sum whose own cost is steeper than the variables' are
_NOISE = 0.03  # of the median weight; it only has to break ties
# What all weights are multiplied by: while a rule is broken, while a sum is only off, and else.
_CREEP, _EASE, _DROP = 1.02, 0.99, 0.7
_RISE = 1.1  # of the weight of a sum that is off
# The weights take up to about this many rounds to force a plan, so in a shorter run they hasten.
_UNHURRIED_ROUNDS, _MOST_HASTE = 200, 10
# A variable's weight for its loose rules rises while it breaks one, and else falls to a floor.
_LOOSE_RISE, _LOOSE_FALL, _LOOSE_FLOOR = 1.5, 0.9, 0.25
_ROUNDS_TO_COOL = 8  # in each of which the noise for loose tables halves

_token, _moved = unchecked(Token), unchecked(Moved)


class PlanRounds:
    def __init__(self, trader: Trader) -> None:
        self._trader = trader
        self._workspace = workspace = trader.workspace
        self._agent = agent = workspace.agent
        problem, rows = trader.problem, len(trader.sums)
        self._scales = np.maximum(
            trader.cost_scale / trader.curves.units, _SHARE_OF_A_SLOPE * trader.curves.slopes
        )
        ends = np.r_[0, trader.is_loose.cumsum()].take(trader.local.tables.first_end)
        has_loose = np.diff(ends) + np.diff(trader.local.apart.first_other) > 0
        self._has_loose = bool(has_loose.any())
        self._loose_scales = has_loose * np.maximum(
            workspace.gains * 2.0**-trader.coarser, trader.cost_scale
        )
        self._weights = Weights(
            of_rows=np.zeros(rows),
            ceilings=_CEILING * self._scales,
            base_prices=np.zeros(rows),
            centres=np.zeros(rows, np.int64),
            intercepts=np.zeros(rows),
            is_loose=trader.is_loose,
            of_variables=np.zeros(len(problem.own)),
            noise=np.zeros(len(problem.own)),
            random=np.array([agent.random.getrandbits(64)], np.uint64),
            order=np.arange(len(trader.paths.paid)),
        )
        self._is_broken = np.zeros(len(problem.own), np.int64)
        self._scratch = np.empty(max(problem.sizes))
        self._before = trader.paths.values  # from before the owner's last move
        self._noise, self._rise = 0.0, _RISE
        earlier = set(workspace.place.earlier.values())
        self._earlier = Exchange(agent, (name for name in problem.heard if name in earlier))
        self._later = Exchange(agent, (name for name in problem.heard if name not in earlier))
        self._routes = {
            side: Route(side.partners, problem.heard, problem.value_limits)
            for side in (self._earlier, self._later)
        }
        self._told = Route(list(problem.told), problem.told)

    async def repair(self, rounds: int) -> None:
        """From the paths nearest to the start, with weights so large that the rules come first."""
        trader, paths, meter = self._trader, self._trader.paths, self._agent.meter
        paths.extra[:] = ((trader.local.unary & (INF - 1)) >> paths.coarser) << paths.finer
        meter.checks += len(paths.extra)
        first_value, number = trader.local.first_value, trader.problem.number
        for name, value in self._workspace.incumbent.starting_values.items():
            paths.extra[first_value[number[name]] + value] -= (INF >> 2) // len(trader.problem.own)
        arguments = paths, trader.local, trader.rows, np.zeros(1, np.int64)
        await self._workspace.compute(
            lambda _: in_slices(kernels.demand, len(paths.paid), meter, *arguments), trader.own.arcs
        )
        await self._run(rounds, _STRICT_WEIGHT, noise=0.0, haste=1.0)

    async def run(self, rounds: int) -> None:
        """From the paths and the prices as they stand, with weights that hardly count at first."""
        haste = min(max(_UNHURRIED_ROUNDS / max(rounds, 1), 1), _MOST_HASTE)
        await self._run(rounds, _FIRST_WEIGHT, noise=_NOISE, haste=haste)

    async def _run(self, rounds: int, first_weight: float, noise: float, haste: float) -> None:
        trader, place, weights = self._trader, self._trader.place, self._weights
        weights.base_prices[:], weights.of_rows[:] = trader.rows.prices, first_weight * self._scales
        weights.of_variables[:] = max(first_weight, 1) * self._loose_scales
        self._noise, self._rise = noise, 1 + (_RISE - 1) * haste
        token = await self.first_token()
        for number in range(rounds + 2):
            if place.before != self._agent.name and (number or place.position):
                token = dict(vars((await self._agent.receive(Token))[1]))
            if place.position == 0:
                _begin_round(token, haste)
            self.take_share_of_best(token)
            if number:
                await self.hear(later=True)
            is_over = number > rounds or self._workspace.incumbent.is_proven
            if not is_over:
                await self.hear(later=False)
                await self._workspace.compute(
                    lambda meter: self._visit(token, number, meter),  # noqa: B023
                    self._effort_of_a_visit(),
                )
                self.tell()
            if place.after != self._agent.name and not (is_over and place.is_last):
                self._agent.send(place.after, _token(token))
            await self.after_passing()
            if is_over:
                return

    def _effort_of_a_visit(self) -> int:
        return _effort_of_a_visit(self._trader.own, self._workspace.own)

    def _visit(self, token: dict[str, Any], number: int, meter: Meter) -> None:
        """Move, or in round 0 only add this owner's share; and bring the token up to date."""
        self.take_sums(token, is_start=number == 0)
        self._before, cost_before, broken_before = self._trader.paths.values.copy(), 0, 0
        if number:
            cost_before, broken_before = self._account(meter, only_last=False)
            token["off"] += self._move(number, token["factor"], meter)
        cost, broken = self._account(meter, only_last=number == 0)
        token["broken"] += broken - broken_before
        is_whole = number > 0 or self._trader.place.is_last
        self.note_move(token, cost - cost_before, is_plan=is_whole and not token["broken"])
        self.leave_sums(token)

    def _move(self, number: int, factor: float, meter: Meter) -> int:
        """Returns how many of the rows that it keeps the weights of were off."""
        trader, weights = self._trader, self._weights
        off, checks = plan_kernels.reweigh(
            trader.local, trader.paths, trader.rows, weights, factor, self._rise
        )
        meter.checks += checks
        if self._has_loose:
            risen = weights.of_variables * np.where(self._is_broken, _LOOSE_RISE, _LOOSE_FALL)
            risen.clip(
                _LOOSE_FLOOR * self._loose_scales,
                _CEILING * self._loose_scales,
                out=weights.of_variables,
            )
            # Prices say nothing of a loose table, so its variables are annealed again and again.
            cooled = 0.5 ** (number % _ROUNDS_TO_COOL) if self._noise else 0.0
            np.multiply(self._loose_scales, cooled / 2, out=weights.noise)
        by_move = weights.of_rows * trader.curves.units
        by_move.sort()
        heat = self._noise * by_move.item(len(by_move) // 2) if len(by_move) else 0.0
        arguments = trader.local, trader.paths, trader.rows, weights, heat, self._scratch
        in_slices(plan_kernels.respond, len(weights.order), meter, *arguments)
        return off

    def _account(self, meter: Meter, *, only_last: bool) -> tuple[int, int]:
        trader = self._trader
        arrays = trader.local, trader.paths, self.rows_to_account(), trader.is_loose
        cost, broken, checks = plan_kernels.account(*arrays, only_last, self._is_broken)
        meter.checks += checks
        return cost, broken

    def had_moved(self, token: dict[str, Any]) -> bool:
        """Whether the last round's best plan came after this owner's move."""
        return bool(self._trader.place.position <= token["last_best_after"])

    def values_in_best(self, token: dict[str, Any]) -> list[int]:
        values = self._trader.paths.values if self.had_moved(token) else self._before
        listed: list[int] = values.tolist()
        return listed

    # A private run overrides the rest.

    async def first_token(self) -> dict[str, Any]:
        slots = self._trader.shared_totals.slots.count
        nothing = dict.fromkeys(("totals", "prices", "weights"), bytes(8 * slots))
        counts = dict.fromkeys(("cost", "broken", "off", "best_after", "last_best_after"), 0)
        return nothing | counts | {"factor": 1.0, "best": INF, "last_best": INF}

    def rows_to_account(self) -> Rows:
        """In round 0, a sum's cost is counted by its last member, where its total is whole."""
        return self._trader.rows

    def take_sums(self, token: dict[str, Any], *, is_start: bool) -> None:
        trader, rows = self._trader, self._trader.rows
        shared, slots = trader.shared_rows, trader.slots
        totals = np.frombuffer(token["totals"], np.int64)
        prices, weights = np.frombuffer(token["prices"]), np.frombuffer(token["weights"])
        if not trader.fits(totals, prices, weights):
            raise MisfitError
        if is_start:
            rows.totals[shared] += totals.take(slots)
        else:
            rows.totals[shared], rows.prices[shared] = totals.take(slots), prices.take(slots)
            self._weights.of_rows[shared] = weights.take(slots)

    def leave_sums(self, token: dict[str, Any]) -> None:
        trader, rows = self._trader, self._trader.rows
        by_row = {"totals": rows.totals, "prices": rows.prices, "weights": self._weights.of_rows}
        for key, own in by_row.items():
            by_slot = np.frombuffer(token[key], own.dtype).copy()
            by_slot[trader.slots] = own.take(trader.shared_rows)
            token[key] = by_slot.tobytes()

    def note_move(self, token: dict[str, Any], rise: int, *, is_plan: bool) -> None:
        token["cost"] += rise
        if is_plan and token["cost"] < token["best"]:
            token["best"], token["best_after"] = token["cost"], self._trader.place.position

    def take_share_of_best(self, token: dict[str, Any]) -> None:
        if token["last_best"] < (incumbent := self._workspace.incumbent).limit:
            values = self._trader.problem.named(self.values_in_best(token))
            incumbent.offer(values, token["last_best"])

    async def after_passing(self) -> None:
        """The token has said all that there is to know."""

    async def hear(self, *, later: bool) -> None:
        """Take the values of the earlier neighbours, or of the later ones."""
        if (side := self._later if later else self._earlier).partners:
            heard = (await side.gather(Moved)).values()
            self._routes[side].unpack([moved.values for moved in heard], self._trader.paths.values)

    def tell(self) -> None:
        if self._told.is_used:
            parts = self._told.pack(self._trader.paths.values)
            for name, values in zip(self._trader.problem.told, parts, strict=True):
                self._agent.send(name, _moved({"values": values}))


def _begin_round(token: dict[str, Any], haste: float) -> None:
    """The first owner tells all how the last round went."""
    factor = 1 + (_CREEP - 1) * haste if token["broken"] else _EASE if token["off"] else _DROP
    token.update(last_best=token["best"], last_best_after=token["best_after"])
    token.update(factor=factor, best=INF, off=0)


def _effort_of_a_visit(stock: Stock, census: Census) -> int:
    """Noise takes two logarithms for each value, and a use of a row two searches."""
    return stock.arcs + 30 * stock.uses + 60 * census.values + 3 * census.row_checks


def effort_of_a_round(stock: Stock, census: Census) -> int:
    checks = _effort_of_a_visit(stock, census)
    return effort.of(steps=2 * census.agents, messages=census.agents, checks=checks)
