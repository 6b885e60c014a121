"""`batch-bb`: sweeps shift the costs, mini-buckets bound them, and batches of paths search them."""

import math
from collections.abc import Sequence
from types import ModuleType

from pydantic import Field

from dcop_runtime.agents.anytime.placement import Orders
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.batch_bb import kernels
from dcop_runtime.agents.batch_bb.chain_pass import CellLimits
from dcop_runtime.agents.batch_bb.placement import BatchPlace, chain_links
from dcop_runtime.agents.batch_bb.search import Search
from dcop_runtime.agents.batch_bb.tuning import TUNING
from dcop_runtime.agents.cost_shifting.cost_shifting import CostShifting
from dcop_runtime.agents.cost_shifting.sweeps import Sweeps
from dcop_runtime.agents.cost_shifting.tuning import TUNING as COST_SHIFTING
from dcop_runtime.model.graphs.ownership import Ownership
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.protocols import anytime
from dcop_runtime.runtime.agent import Agent, Outcome, Parameters
from dcop_runtime.runtime.placement import Placement, agent_per_owner


class BatchParams(Parameters):
    max_tuples: int = Field(default=300_000, ge=1, description="the largest mini-bucket")
    batch: int = Field(default=20_000, ge=1, description="the most paths in a message")


class BatchBB(Agent):
    """Complete search over batches of paths, guided by mini-buckets of shifted costs."""

    algorithm = "batch-bb"
    guarantee = "optimal"
    plays = "owner"
    messages = (
        *CostShifting.messages,
        *(anytime.LastOffers, anytime.PartialBound, anytime.Bucket, anytime.Needs),
        *(anytime.ChainSize, anytime.Paths, anytime.Exhausted, anytime.Found, anytime.Halt),
    )
    Params = BatchParams
    Place = BatchPlace
    params: BatchParams
    place: BatchPlace

    @classmethod
    def place_agents(cls, shape: Shape, params: BatchParams) -> Placement[BatchPlace]:
        orders = Orders(Ownership.of(shape))

        def places_in(variables: Sequence[str]) -> dict[str, BatchPlace]:
            places = orders.places(order := orders.connected(variables))
            links = chain_links(orders, order, places)
            return {agent: BatchPlace(place, links[agent]) for agent, place in places.items()}

        return agent_per_owner(orders.ownership, places_in)

    @classmethod
    def kernels_for(cls, place: object) -> tuple[ModuleType, ...]:
        return *CostShifting.kernels_for(place), kernels

    async def run(self) -> Outcome:
        workspace = await Workspace(self, self.place.order).open()
        sweeps = await Sweeps.open(workspace)
        await sweeps.run(TUNING.most_cycles_of_sweeps, patience=COST_SHIFTING.patience)
        limits = CellLimits(self.params.max_tuples, TUNING.max_cells)
        if search := await Search.open(workspace, sweeps, self.place.chain, limits):
            await search.run(self.params.batch, math.inf)
        return workspace.incumbent.outcome
