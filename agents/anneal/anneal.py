"""`anneal`: population annealing, with Gibbs sampling and truncation selection."""

from types import ModuleType

from pydantic import Field

from dcop_runtime.agents.anneal import kernels
from dcop_runtime.agents.anneal.annealing import Annealing
from dcop_runtime.agents.anytime import kernels as shared_kernels
from dcop_runtime.agents.anytime.placement import OrderPlace, Orders, place_along
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.protocols.anytime import Census, Demand, Draws, Scores, Stakes, UphillSizes
from dcop_runtime.protocols.private import Share
from dcop_runtime.runtime.agent import Agent, Outcome, Parameters
from dcop_runtime.runtime.placement import Placement


class AnnealParams(Parameters):
    cycles: int = Field(default=500, ge=0, description="how many rounds of cooling")
    copies: int = Field(default=32, ge=1, le=10_000, description="how many in each message")


class Anneal(Agent):
    """Simulated annealing of many copies at once, by one agent for each owner."""

    algorithm = "anneal"
    plays = "owner"
    messages = (Census, Stakes, Draws, Scores, UphillSizes, Demand, Share)
    Params = AnnealParams
    Place = OrderPlace
    params: AnnealParams
    place: OrderPlace

    @classmethod
    def place_agents(cls, shape: Shape, params: AnnealParams) -> Placement[OrderPlace]:
        return place_along(shape, Orders.by_colour)

    @classmethod
    def kernels_for(cls, place: object) -> tuple[ModuleType, ...]:
        return shared_kernels, kernels

    async def run(self) -> Outcome:
        workspace = await Workspace(self, self.place).open()
        annealing = await Annealing.open(workspace)
        await annealing.descend()
        is_warm = workspace.census.starts > 0
        await annealing.run(self.params.cycles, self.params.copies, from_best=is_warm)
        return workspace.incumbent.after_last_cycle()
