"""`market`: Lagrangian (dual) decomposition, in which each owner solves its own rules exactly."""

from types import ModuleType
from typing import ClassVar

from pydantic import Field

from dcop_runtime.agents.anytime import kernels as shared_kernels
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.market import plan_kernels, price_kernels
from dcop_runtime.agents.market.decomposition import LagrangianDecomposition
from dcop_runtime.agents.market.placement import MarketOrders, MarketPlace
from dcop_runtime.agents.subproblems.diagram.subproblem import DiagramSubproblem
from dcop_runtime.agents.subproblems.interface import Subproblem
from dcop_runtime.model.graphs.ownership import Ownership
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.protocols.anytime import Census, Demand
from dcop_runtime.protocols.market import Moved, SubproblemSizes, Token
from dcop_runtime.protocols.private import Handover, PlanCost, Share
from dcop_runtime.runtime.agent import Agent, Outcome, Parameters
from dcop_runtime.runtime.placement import Placement, agent_per_owner


class MarketParams(Parameters):
    cycles: int = Field(default=500, ge=0, description="how many plan rounds")
    price_cycles: int | None = Field(
        default=None, ge=0, description="how many price rounds; by default, as many as those"
    )


class Market(Agent):
    """Owners solve their own rules exactly, and trade by prices: a bound, and then plans."""

    algorithm = "market"
    guarantee = "bounds"
    plays = "owner"
    messages = (Census, SubproblemSizes, Demand, Token, Moved, Share, Handover, PlanCost)
    Params = MarketParams
    Place = MarketPlace
    subproblem: ClassVar[type[Subproblem]] = DiagramSubproblem
    params: MarketParams
    place: MarketPlace

    @classmethod
    def place_agents(cls, shape: Shape, params: MarketParams) -> Placement[MarketPlace]:
        orders = MarketOrders(Ownership.of(shape))
        return agent_per_owner(orders.ownership, orders.market_places)

    @classmethod
    def kernels_for(cls, place: object) -> tuple[ModuleType, ...]:
        return shared_kernels, price_kernels, plan_kernels, *cls.subproblem.kernels

    async def run(self) -> Outcome:
        workspace = await Workspace(self, self.place.order).open()
        decomposition = await LagrangianDecomposition.open(workspace, self.place, self.subproblem)
        await decomposition.repair()
        cycles, price_cycles = self.params.cycles, self.params.price_cycles
        await decomposition.find_prices(cycles if price_cycles is None else price_cycles)
        await decomposition.fix_by_reduced_cost()
        await decomposition.find_plans(cycles)
        return workspace.incumbent.after_last_cycle()
