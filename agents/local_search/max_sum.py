"""Damped Max-Sum (Farinelli, Rogers, Petcu and Jennings, 2008; Cohen and Zivan, 2017)."""

from typing import Any

from pydantic import Field

from dcop_runtime.agents.local_search.factors import Factors
from dcop_runtime.agents.local_search.rounds import LocalSearch, RoundParams
from dcop_runtime.protocols.local_search import Best, Marginals, Tally

_PREFERENCE_AMONG_CYCLES = 0.9


class MaxSumParams(RoundParams):
    damping: float = Field(default=0.7, ge=0, lt=1, description="the weight of the last message")


class MaxSum(LocalSearch):
    """Belief propagation on the factor graph; exact on a tree once it has settled."""

    algorithm = "max-sum"
    messages = (Marginals, Tally, Best)
    value_message = Marginals
    Params = MaxSumParams
    params: MaxSumParams

    def prepare(self) -> None:
        # Costs are integers, so preferences that add up to less than one only break ties, and
        # keep a tree exact. Around cycles, ones that small would take many rounds to tell.
        most = _PREFERENCE_AMONG_CYCLES if self.place.has_cycles else 1 / self.place.group_size
        noise = [most * self.random.random() for _ in self.values]
        self.factors = Factors(self.name, noise, self.tables, self.params.damping, self.meter)
        self.links = [(other, self.factors.rows_for(other)) for other in self.place.neighbours]

    def send_value(self) -> None:
        outgoing, parent = self.factors.outgoing, self.place.parent
        value, best, last = self.value, self.best_round, self.last_round
        for other, rows in self.links:
            sums = self.subtotals.take() if other == parent else ()
            message = Marginals(
                value=value, best_round=best, last_round=last, subtotals=sums, costs=outgoing[rows]
            )
            self.send(other, message)

    async def move(self, heard: dict[str, Any], context_changed: bool) -> None:
        self.value = await self.compute(lambda _: self.factors.update(heard), self.factors.checks)
