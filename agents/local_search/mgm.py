"""MGM, maximum gain messages (Maheswaran, Pearce and Tambe, 2004)."""

from collections.abc import Mapping
from random import Random
from typing import TypeVar

from dcop_runtime.agents.local_search.placement import LocalSearch, RoundParams
from dcop_runtime.agents.toolkit.rounds import Rounds
from dcop_runtime.protocols.local_search import Gain, Improve
from dcop_runtime.runtime.agent import Outcome

Number = TypeVar("Number", int, float)

_NO_GAIN = Gain(gain=0)


class Mgm(LocalSearch):
    """Only the agent that gains most among its neighbours moves, so the cost never rises."""

    algorithm = "mgm"
    messages = (*Rounds.messages, Gain)
    params: RoundParams

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        async for round in rounds:
            costs = round.costs()
            gain = costs[round.value] - min(costs)
            gains = await round.neighbours.swap(Gain(gain=gain) if gain else _NO_GAIN)
            if gain and wins(self.name, gain, gains):
                round.value = a_cheapest(costs, self.random)
        return rounds.outcome


def wins(name: str, gain: float, gains: Mapping[str, Gain | Improve]) -> bool:
    """Names break ties, so two neighbours never both win."""
    return all((gain, name) > (theirs.gain, other) for other, theirs in gains.items())


def a_cheapest(costs: list[Number], random: Random) -> int:
    least = min(costs)
    return random.choice([value for value, cost in enumerate(costs) if cost == least])
