"""MGM, maximum gain messages (Maheswaran, Pearce and Tambe, 2004)."""

from dcop_runtime.agents.blocks.rounds import Rounds
from dcop_runtime.agents.local_search.planning import LocalSearch, RoundParams
from dcop_runtime.protocols.local_search import Gain
from dcop_runtime.runtime.agent import Outcome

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
            best = min(costs)
            gain = costs[round.value] - best
            gains = await round.neighbours.swap(Gain(gain=gain) if gain else _NO_GAIN)
            if gain and all((gain, self.name) > (m.gain, name) for name, m in gains.items()):
                round.value = self.random.choice([v for v, c in enumerate(costs) if c == best])
        return rounds.outcome
