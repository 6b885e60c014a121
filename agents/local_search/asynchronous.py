"""DSA and Max-Sum with no rounds: an agent acts whenever it hears from a neighbour.

A-DSA follows Fitzpatrick and Meertens (2003), and A-Max-Sum follows Farinelli and others (2008).
Their agents wake on a timer. Ours wake on messages, so that a run can be replayed, and can end.
"""

from pydantic import Field

from dcop_runtime.agents.local_search.dsa import DsaParams, floor_of, moves_from
from dcop_runtime.agents.local_search.max_sum import MaxSum, MaxSumParams, first_beliefs
from dcop_runtime.agents.local_search.placement import LocalSearch
from dcop_runtime.agents.toolkit.steps import AsyncSteps
from dcop_runtime.protocols.base import unchecked
from dcop_runtime.protocols.local_search import Moved, NewMarginals
from dcop_runtime.runtime.agent import Outcome

_new_marginals = unchecked(NewMarginals)
_MOST_STEPS = "the most steps that an agent takes"


class ADsaParams(DsaParams):
    cycles: int = Field(default=100, ge=0, description=_MOST_STEPS)


class AMaxSumParams(MaxSumParams):
    cycles: int = Field(default=100, ge=0, description=_MOST_STEPS)


class ADsa(LocalSearch):
    """DSA with no rounds: an agent may move whenever a neighbour has."""

    algorithm = "a-dsa"
    messages = (Moved, *AsyncSteps.messages)
    Params = ADsaParams
    params: ADsaParams

    async def run(self) -> Outcome:
        steps, neighbours = AsyncSteps(self, self.params.cycles), self.place.neighbours
        floor = await floor_of(self, steps.neighbourhood.tables)
        costs = self.row_costs(steps.neighbourhood.evaluated)
        self.broadcast(neighbours, Moved(value=steps.value))
        async for step in steps:
            row = costs.row({name: message.value for name, message in step.heard.items()})
            moves = moves_from(step.value, row, self.params.variant, floor)
            if moves and self.random.random() < self.params.probability:
                step.value = self.random.choice(moves)
                self.broadcast(neighbours, Moved(value=step.value))
            # A move that chance puts off would otherwise be lost, if no neighbour moved either.
            # Moves that gain nothing can wander on for long, and each snapshot costs a whole round.
            may_wander = bool(moves) and step.snapshots < self.params.cycles
            step.is_restless = may_wander or row[step.value] > min(row)
        return steps.outcome


class AMaxSum(LocalSearch):
    """Max-Sum with no rounds: an agent renews its messages whenever one that it hears changes."""

    algorithm = "a-max-sum"
    messages = (NewMarginals, *AsyncSteps.messages)
    Params = AMaxSumParams
    kernels_for = MaxSum.kernels_for
    sent: dict[str, bytes]

    async def run(self) -> Outcome:
        steps = AsyncSteps(self, self.params.cycles)
        self.sent = {}
        if self.place.neighbours:
            beliefs = await first_beliefs(self, steps.neighbourhood.tables)
            self.send_what_is_new(beliefs.outgoing())
        async for step in steps:
            step.value = await self.compute(lambda _: beliefs.update(steps.heard), beliefs.checks)
            # A damped message takes many steps to get where it is going, even with no news.
            step.is_restless = self.send_what_is_new(beliefs.outgoing())
        return steps.outcome

    def send_what_is_new(self, outgoing: tuple[bytes, ...]) -> bool:
        pairs = zip(self.place.neighbours, outgoing, strict=True)
        news = {other: costs for other, costs in pairs if costs != self.sent.get(other)}
        if news:
            self.sent |= news
            self.send_each([*news], [_new_marginals({"costs": costs}) for costs in news.values()])
        return bool(news)
