"""MGM, maximum gain messages (Maheswaran, Pearce and Tambe, 2004)."""

from typing import Any

from dcop_runtime.agents.local_search.rounds import LocalSearch
from dcop_runtime.protocols.local_search import Gain

_NO_GAIN = Gain(gain=0)


class Mgm(LocalSearch):
    """Only the agent that gains most among its neighbours moves, so the cost never rises."""

    algorithm = "mgm"
    messages = (*LocalSearch.messages, Gain)

    def prepare(self) -> None:
        self.costs = self.row_costs(self.tables)
        self.row: list[int] = []
        self.best = 0

    async def move(self, heard: dict[str, Any], context_changed: bool) -> None:
        if context_changed:
            self.row = self.costs.row(self.context)
            self.best = min(self.row)
        best = self.best
        gain = self.row[self.value] - best
        self.broadcast(self.place.neighbours, Gain(gain=gain) if gain else _NO_GAIN)
        gains = await self.hear_neighbours(Gain)
        if gain and all((gain, self.name) > (other.gain, name) for name, other in gains.items()):
            self.value = self.random.choice([v for v, cost in enumerate(self.row) if cost == best])
