"""MGM-2: MGM in which pairs of neighbours move together (Maheswaran, Pearce and Tambe, 2004)."""

from dataclasses import dataclass
from functools import partial
from operator import sub

from pydantic import Field

from dcop_runtime.agents.local_search.mgm import a_cheapest, wins
from dcop_runtime.agents.local_search.placement import LocalSearch, RoundParams
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.agents.toolkit.rounds import Rounds
from dcop_runtime.model.tables.costs import Meter
from dcop_runtime.protocols.local_search import Gain, Go, Offer, Reply
from dcop_runtime.runtime.agent import Outcome

_NO_OFFER, _OFFER_TO_ANOTHER, _NO_DEAL = Offer(is_offering=False), Offer(is_offering=True), Reply()
# A row of costs is made in Python, so it takes as long as this many cells of a numpy step.
_CELLS_FOR_A_LOOK_UP = 20


class Mgm2Params(RoundParams):
    probability: float = Field(default=0.5, ge=0, le=1, description="of offering a joint move")


@dataclass(frozen=True, slots=True)
class Move:
    gain: int
    value: int
    partner: str | None = None
    partners_value: int | None = None


class Mgm2(LocalSearch):
    """Some agents offer a neighbour a joint move. The cost never rises."""

    algorithm = "mgm2"
    messages = (*Rounds.messages, Offer, Reply, Gain, Go)
    Params = Mgm2Params
    params: Mgm2Params

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        async for round in rounds:
            costs = round.costs()
            alone = Move(costs[round.value] - min(costs), a_cheapest(costs, self.random))
            is_offering = self.random.random() < self.params.probability
            move = await (self.offer if is_offering else self.accept)(round, alone)
            gains = await round.neighbours.swap(Gain(gain=move.gain))
            if move.partner is None:
                goes = move.gain > 0 and wins(self.name, move.gain, gains)
            else:
                del gains[move.partner]
                ours = Go(go=wins(self.name, move.gain, gains))
                theirs = await Exchange(self, [move.partner]).swap(ours)
                goes = ours.go and theirs[move.partner].go
            if goes:
                round.value = move.value
        return rounds.outcome

    async def offer(self, round: Rounds, alone: Move) -> Move:
        partner = self.random.choice(self.place.neighbours)
        rest = _without(partner, round)
        savings = tuple(rest[round.value] - cost for cost in rest)
        self.send(partner, Offer(is_offering=True, savings=savings))
        self.broadcast((n for n in self.place.neighbours if n != partner), _OFFER_TO_ANOTHER)
        if (await round.neighbours.gather(Offer))[partner].is_offering:
            return alone
        _, reply = await self.receive(Reply)
        return alone if reply.value is None else Move(reply.gain, reply.value, partner)

    async def accept(self, round: Rounds, alone: Move) -> Move:
        offers = await round.neighbours.swap(_NO_OFFER)
        best, offerers = alone, [other for other, offer in offers.items() if offer.savings]
        for other in offerers:
            savings = offers[other].savings
            cells = _CELLS_FOR_A_LOOK_UP * len(savings) * len(self.values)
            best = await self.compute(partial(_best_with, other, savings, round, best), cells)
        for other in offerers:
            is_deal = other == best.partner
            self.send(
                other, Reply(value=best.partners_value, gain=best.gain) if is_deal else _NO_DEAL
            )
        return best


def _without(other: str, round: Rounds) -> list[int]:
    """What each of our values costs in the functions that `other` is not in."""
    return list(map(sub, round.costs(), round.costs_with(other, round.values[other])))


def _best_with(
    other: str, savings: tuple[int, ...], round: Rounds, best: Move, meter: Meter
) -> Move:
    """The best move in which both change, if it gains more than `best`."""
    now, rest = round.costs()[round.value], _without(other, round)
    least = min(rest)
    for theirs in sorted(range(len(savings)), key=savings.__getitem__, reverse=True):
        if savings[theirs] + now - least <= best.gain:
            break  # the shared functions cannot cost less than nothing
        if theirs == round.values[other]:
            continue
        meter.checkpoint()
        for ours, shared in enumerate(round.costs_with(other, theirs)):
            gain = savings[theirs] + now - rest[ours] - shared
            if gain > best.gain and ours != round.value:
                best = Move(gain, ours, other, theirs)
    return best
