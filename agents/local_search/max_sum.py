"""Damped Max-Sum (Farinelli, Rogers, Petcu and Jennings, 2008; Cohen and Zivan, 2017)."""

from pydantic import Field

from dcop_runtime.agents.blocks.rounds import Rounds
from dcop_runtime.agents.local_search.factors import Factors
from dcop_runtime.agents.local_search.planning import LocalSearch, RoundParams
from dcop_runtime.model.tables.functions import Tabular, sums_in
from dcop_runtime.protocols.local_search import Marginals
from dcop_runtime.runtime.agent import Outcome

_PREFERENCE_AMONG_CYCLES = 0.9


class MaxSumParams(RoundParams):
    damping: float = Field(default=0.7, ge=0, lt=1, description="the weight of the last message")


class MaxSum(LocalSearch):
    """Belief propagation on the factor graph; exact on a tree once it has settled."""

    algorithm = "max-sum"
    messages = (Marginals, *Rounds.messages)
    Params = MaxSumParams
    params: MaxSumParams

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        if self.place.neighbours:
            cells = sum(function.tuples for function in rounds.functions)
            factors = await self.compute(lambda _: self.factors(rounds.functions), cells)
            rows = {other: factors.rows_for(other) for other in self.place.neighbours}
            rounds.carry(Marginals, lambda other: {"costs": factors.outgoing[rows[other]]})
        async for round in rounds:
            round.value = await self.compute(lambda _: factors.update(rounds.heard), factors.checks)
        return rounds.outcome

    def factors(self, functions: list[Tabular]) -> Factors:
        # Costs are integers, so preferences that add up to less than one only break ties, and
        # keep a tree exact. Around cycles, ones that small would take many rounds to tell.
        most = _PREFERENCE_AMONG_CYCLES if self.place.has_cycles else 1 / self.place.group_size
        noise = [most * self.random.random() for _ in self.values]
        sums = sums_in(self.view.functions)
        return Factors(self.name, noise, functions, sums, self.params.damping, self.meter)
