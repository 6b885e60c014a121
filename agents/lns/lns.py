"""`lns`: in each round a random region moves to its best values, under noise that cools."""

from functools import partial

import numpy as np
from pydantic import Field

from dcop_runtime.agents.anytime.temperature import TIES_ONLY, Cooling, temperatures
from dcop_runtime.agents.lns.placement import RegionPlace, region_places
from dcop_runtime.agents.lns.regions import Regions, highest_cost
from dcop_runtime.agents.lns.tuning import TUNING
from dcop_runtime.agents.toolkit.rounds import Rounds
from dcop_runtime.agents.toolkit.tree_pass import TreePass
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.functions import sums_in
from dcop_runtime.protocols.anytime import Free, RegionCosts, RegionSeed, RegionValues, UphillSizes
from dcop_runtime.runtime.agent import Agent, Outcome, Parameters
from dcop_runtime.runtime.placement import Placement, place_each_component

_SALT_BITS = 48  # few enough that every reader of JSON keeps the number exact


class LnsParams(Parameters):
    cycles: int = Field(default=200, ge=0, description="how many regions")
    max_tuples: int = Field(default=10_000, ge=1, description="the largest table of a region")
    heat: float = Field(
        default=0.75, ge=0, le=1, description="of the first noise; 0 is almost none"
    )


class Lns(Agent):
    """Large neighbourhood search: exact moves over regions of bounded width."""

    algorithm = "lns"
    messages = (*Rounds.messages, RegionSeed, Free, RegionCosts, RegionValues, UphillSizes)
    Params = LnsParams
    Place = RegionPlace
    params: LnsParams
    place: RegionPlace

    @classmethod
    def place_agents(cls, shape: Shape, params: LnsParams) -> Placement[RegionPlace]:
        return place_each_component(shape, partial(region_places, shape))

    async def run(self) -> Outcome:
        rounds, place = Rounds(self, self.params.cycles), self.place
        tree = TreePass(self, place.parent, place.children)
        functions = [*rounds.functions, *sums_in(self.view.functions)]
        cells = sum(function.tuples for function in rounds.functions)
        highest = await self.compute(partial(highest_cost, functions), cells)
        seed = await tree.agree(
            RegionSeed(salt=self.random.getrandbits(_SALT_BITS), highest=highest),
            lambda a, b: RegionSeed(salt=a.salt, highest=max(a.highest, b.highest)),
        )
        regions = Regions(self, functions, self.params.max_tuples, seed)
        schedule, number = [TIES_ONLY] * TUNING.descent_rounds, 0
        async for round in rounds:
            if number == TUNING.descent_rounds:
                schedule += await self.cooling(tree, round.costs())
            round.value = await regions.move(number, round.values, schedule[number])
            number += 1
        return rounds.outcome

    async def cooling(self, tree: TreePass, costs: list[int]) -> list[float]:
        """Agree on the temperatures of the rounds that are left, from each agent's least step."""
        least = min(costs)
        step = min((cost - least for cost in costs if cost > least), default=0)
        cooling = await Cooling.agreed(tree, np.array([step], float))
        rounds, heat = max(self.params.cycles - 2 * TUNING.descent_rounds, 0), self.params.heat
        return [
            *temperatures(cooling, rounds, heat),
            *[TIES_ONLY] * TUNING.descent_rounds,
        ]
