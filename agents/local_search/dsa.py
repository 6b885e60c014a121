"""DSA, the distributed stochastic algorithm (Zhang, Wang, Xing and Wittenburg, 2005)."""

from typing import Literal

from pydantic import Field

from dcop_runtime.agents.local_search.placement import LocalSearch, RoundParams
from dcop_runtime.agents.toolkit.rounds import Rounds
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.functions import Tabular
from dcop_runtime.runtime.agent import Agent, Outcome


class DsaParams(RoundParams):
    variant: Literal["A", "B", "C"] = Field(
        default="B", description="moves that gain nothing: A never, B when in conflict, C always"
    )
    probability: float = Field(default=0.7, gt=0, le=1, description="of making a move")


class Dsa(LocalSearch):
    """Each agent moves to its best value with some probability."""

    algorithm = "dsa"
    Params = DsaParams
    messages = Rounds.messages
    params: DsaParams

    async def run(self) -> Outcome:
        rounds = Rounds(self, self.params.cycles)
        floor = await floor_of(self, rounds.functions)
        costs, moves = None, list[int]()
        async for round in rounds:
            if costs is not (costs := round.costs()):
                moves = moves_from(round.value, costs, self.params.variant, floor)
            if moves and self.random.random() < self.params.probability:
                round.value, costs = self.random.choice(moves), None
        return rounds.outcome


def moves_from(value: int, costs: list[int], variant: str, floor: int) -> list[int]:
    best = min(costs)
    if costs[value] > best or variant == "C" or (variant == "B" and best > floor):
        return [other for other, cost in enumerate(costs) if cost == best and other != value]
    return []


async def floor_of(agent: Agent, functions: list[Tabular]) -> int:
    """For variant B: above this cost, some function is not at its best, which is a conflict."""
    if agent.params.variant != "B" or not agent.place.neighbours:
        return 0
    tables = [function for function in functions if isinstance(function, DenseTable)]
    agent.meter.checks += (cells := sum(table.tuples for table in tables))
    return await agent.compute(lambda _: sum(int(t.costs.min()) for t in tables), cells)
