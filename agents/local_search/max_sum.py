"""Max-Sum (Farinelli and others, 2008), damped and split (Cohen, Galiki and Zivan, 2020)."""

from types import ModuleType

import numpy as np
from pydantic import Field

from dcop_runtime.agents.local_search import kernels
from dcop_runtime.agents.local_search.beliefs import Beliefs
from dcop_runtime.agents.local_search.factors import added, factors_of, split
from dcop_runtime.agents.local_search.placement import LocalSearch, RoundParams, RoundPlace
from dcop_runtime.agents.local_search.tuning import TUNING
from dcop_runtime.agents.toolkit.rounds import Rounds
from dcop_runtime.model.tables.functions import Tabular, sums_in
from dcop_runtime.protocols.local_search import Marginals
from dcop_runtime.runtime.agent import MAX_CHECKS_INLINE, Agent, Outcome


class MaxSumParams(RoundParams):
    damping: float = Field(default=0.7, ge=0, lt=1, description="the weight of the last message")
    split: float = Field(
        default=0, ge=0, lt=1, description="each function as two, one with this share; 0 is off"
    )


class MaxSum(LocalSearch):
    """Belief propagation on the factor graph; exact on a tree of tables once it has settled."""

    algorithm = "max-sum"
    messages = (Marginals, *Rounds.messages)
    Params = MaxSumParams
    params: MaxSumParams

    @classmethod
    def kernels_for(cls, place: RoundPlace) -> tuple[ModuleType, ...]:
        return (kernels,) if place.neighbours else ()

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        if self.place.neighbours:
            beliefs = await first_beliefs(self, rounds.functions)
            rounds.carry_field(Marginals, "costs", beliefs.outgoing)
        async for round in rounds:
            if beliefs.checks <= MAX_CHECKS_INLINE:  # awaiting would take as long as a kernel
                round.value = beliefs.update(round.heard)
            else:
                round.value = await self.compute(lambda _: beliefs.update(rounds.heard))
        return rounds.outcome


async def first_beliefs(agent: Agent, functions: list[Tabular]) -> Beliefs:
    cells = sum(function.tuples for function in functions)
    return await agent.compute(lambda _: _beliefs(agent, functions), cells)


def _beliefs(agent: Agent, functions: list[Tabular]) -> Beliefs:
    name, share = agent.name, agent.params.split
    # Costs are integers, so preferences that add up to less than one only break ties, and
    # keep a tree exact. Around cycles, ones that small would take many rounds to tell.
    has_cycles = agent.place.has_cycles or share
    most = TUNING.preference_among_cycles if has_cycles else 1 / agent.place.group_size
    noise = np.array([most * agent.random.random() for _ in agent.values])
    unary = added((f for f in functions if f.scope == (name,)), (name,), agent.meter, noise)
    factors = factors_of(name, functions, sums_in(agent.view.functions), agent.meter)
    factors = split(factors, share) if share else factors
    sizes = {other: len(agent.view.domains[other]) for other in agent.place.neighbours}
    return Beliefs(unary, list(factors), sizes, agent.params.damping, agent.meter)
