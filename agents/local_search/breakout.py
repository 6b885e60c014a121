"""MGM on costs with penalties, which rise where a whole neighbourhood is stuck.

GDBA is from Okamoto, Zivan and Nahon (2016), and DGLS from "GDBA Revisited" (AAAI 2026).
"""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from dcop_runtime.agents.local_search.mgm import a_cheapest, wins
from dcop_runtime.agents.local_search.penalties import Manner, Penalised, Penalties, Scope
from dcop_runtime.agents.local_search.placement import LocalSearch, RoundParams
from dcop_runtime.agents.toolkit.rounds import Rounds
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.functions import in_common, sums_in
from dcop_runtime.protocols.local_search import Improve, Sync
from dcop_runtime.runtime.agent import Agent, Outcome

_STUCK = Improve(gain=0)


class BreakoutParams(RoundParams):
    manner: Manner = Field(default="multiplicative", description="how a penalty changes a cost")
    scope: Scope = Field(default="table", description="which cells of a function are penalised")


class GdbaParams(BreakoutParams):
    violation: Literal["non-minimum", "non-zero", "maximum"] = Field(
        default="non-minimum", description="at which costs a function is penalised"
    )


class DglsParams(BreakoutParams):
    scope: Scope = Field(default="column", description="which cells of a function are penalised")
    evaporation: float = Field(
        default=0.5, gt=0, lt=1, description="what is left of a penalty after each round"
    )


class Gdba(LocalSearch):
    """Generalised distributed breakout: a stuck agent penalises its violated functions."""

    algorithm = "gdba"
    messages = (*Rounds.messages, Improve)
    Params = GdbaParams
    params: GdbaParams

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        penalties = await _no_penalties(self, rounds)
        async for round in rounds:
            if await _move_unless_stuck(self, round, penalties):
                continue
            for number, function in enumerate(penalties.functions):
                if self.is_violated(function, function.row[round.value]):
                    penalties.penalise(number, [self.name], round.values)
        return rounds.outcome

    def is_violated(self, function: Penalised, cost: int) -> bool:
        if self.params.violation == "maximum":
            return cost >= function.highest
        return cost > (0 if self.params.violation == "non-zero" else function.lowest)


class Dgls(LocalSearch):
    """Distributed guided local search: penalties are drawn, shared by both ends, and fade."""

    algorithm = "dgls"
    messages = (Sync, *Rounds.messages, Improve)
    Params = DglsParams
    params: DglsParams

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        penalties = await _no_penalties(self, rounds)
        chosen = Chosen(self.name, penalties)
        rounds.carry(Sync, chosen.fields_for)
        async for round in rounds:
            # Nobody in a penalised function has moved, so its news can ride on the next values.
            penalties.evaporate(self.params.evaporation)
            for number, members in chosen.by_anyone(round.heard).items():
                penalties.penalise(number, members, round.values)
            is_free = await _move_unless_stuck(self, round, penalties)
            chosen.ours = {
                number
                for number, function in enumerate(() if is_free else penalties.functions)
                if self.random.random() < _badness(function, function.row[round.value])
            }
        return rounds.outcome


class Chosen:
    """The functions to penalise. On a link they go by their place among those in common."""

    def __init__(self, name: str, penalties: Penalties) -> None:
        self._name = name
        self._shared = in_common(function.others for function in penalties.functions)
        self.ours: set[int] = set()

    def fields_for(self, other: str) -> dict[str, list[int]]:
        shared = enumerate(self._shared.get(other, ()))
        return {"penalised": [place for place, number in shared if number in self.ours]}

    def by_anyone(self, heard: Mapping[str, Sync]) -> dict[int, list[str]]:
        members = {number: [self._name] for number in self.ours}
        for other, message in heard.items():
            for place in message.penalised:
                members.setdefault(self._shared[other][place], []).append(other)
        return members


async def _no_penalties(agent: Agent, rounds: Rounds) -> Penalties:
    functions, sums, params = rounds.functions, sums_in(agent.view.functions), agent.params
    return await agent.compute(
        lambda _: Penalties(
            agent.name, len(agent.values), functions, sums, params.manner, params.scope, agent.meter
        ),
        sum(function.tuples for function in functions),
    )


async def _move_unless_stuck(agent: Agent, round: Rounds, penalties: Penalties) -> bool:
    """A step of MGM. False at a quasi-local minimum, where no neighbour can gain either."""
    costs = penalties.costs(round.values)
    gain = costs[round.value] - min(costs)
    gains = await round.neighbours.swap(Improve(gain=gain) if gain else _STUCK)
    if gain and wins(agent.name, gain, gains):
        round.value = a_cheapest(costs, agent.random)
    return gain > 0 or any(theirs.gain for theirs in gains.values())


def _badness(function: Penalised, cost: int) -> float:
    """From 0 at the function's lowest cost to 1 at its highest that is allowed."""
    if cost >= INF:
        return 1
    return (cost - function.lowest) / max(function.highest_allowed - function.lowest, 1)
