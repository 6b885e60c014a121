"""`auto`: each agent plays one algorithm after another.

A phase ends by its own protocol, and leaves every agent knowing the best cost. The next looks
only for better. No clock decides anything, so `auto` replays and spans machines like the rest.
"""

import math

from dcop_runtime.agents.auto.planning import AutoPlace, plan_phases
from dcop_runtime.agents.blocks.phase import Phase, PhasePlace
from dcop_runtime.agents.bnb_adopt.variants import BnbAdoptFDAC, BnbAdoptPlus
from dcop_runtime.agents.inference.algebra import SMALL_CELLS
from dcop_runtime.agents.inference.cluster_node import MemoryParams
from dcop_runtime.agents.inference.dcte import Dcte
from dcop_runtime.agents.inference.mini_cluster import Dimctef
from dcop_runtime.agents.local_search.dsa import Dsa
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.runtime.plan import Plan

_CYCLES_BEFORE_FILTERING = 50
_CYCLES_BEFORE_SEARCH = 1000  # on so wide a problem, this is the best that is likely to come
# Every cluster keeps a message each way, and a round that hits a larger budget is slow to fail.
_MAX_FILTERED_TUPLES = 2_000_000


class Auto(Agent):
    """dcte where its tables fit; otherwise dsa, and then dimctef and search under that bound."""

    algorithm = "auto"
    guarantee = "optimal, else bounds"
    messages = (*Dimctef.messages, *Dsa.messages, *BnbAdoptFDAC.messages)
    Params = MemoryParams
    Place = AutoPlace
    params: MemoryParams
    place: AutoPlace

    @classmethod
    def plan(cls, shape: Shape, params: MemoryParams) -> Plan[AutoPlace]:
        return plan_phases(shape, params.max_tuples)

    async def run(self) -> None:
        place, max_tuples = self.place, self.params.max_tuples
        cluster = PhasePlace(place.cluster, place.bucket)
        if place.local_search is None:
            await Phase(Dcte, max_tuples=max_tuples).run_last(self, planned=cluster)
            return

        cycles = _CYCLES_BEFORE_SEARCH if place.cluster is None else _CYCLES_BEFORE_FILTERING
        best = await Phase(Dsa, cycles=cycles).run(self, planned=PhasePlace(place.local_search))
        if min(best.cost, self.view.upper_bound) == 0:
            return

        if place.cluster is not None:
            # Rounds with smaller tables than these take as long, and prove less.
            small = min(SMALL_CELLS, max_tuples)
            first_r = max(2, int(math.log(small, max(2, place.largest_domain))))
            budget = min(max_tuples, _MAX_FILTERED_TUPLES)
            filtering = Phase(Dimctef, max_tuples=budget, first_r=first_r)
            best = await filtering.run(self, best, planned=cluster)
            if best.bound >= min(best.cost, self.view.upper_bound):
                return

        # DP2 and consistency both build binary tables.
        fit = place.largest_domain**2 <= max_tuples
        search = (
            Phase(BnbAdoptFDAC, first_top=False) if fit else Phase(BnbAdoptPlus, heuristic="none")
        )
        await search.run_last(self, best, planned=PhasePlace(place.search))
