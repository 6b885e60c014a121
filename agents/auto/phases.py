"""`auto`: each agent plays one algorithm after another, on one mailbox and one pair of clocks.

A phase ends by its own protocol, and leaves every agent knowing the best cost. The next looks
only for better. No clock decides anything, so `auto` replays and spans machines like the rest.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any, TypeVar

from dcop_runtime.agents.auto.planning import AutoPlace, plan_phases
from dcop_runtime.agents.bnb_adopt.consistency import BnbAdoptFDAC
from dcop_runtime.agents.bnb_adopt.planning import SearchParams
from dcop_runtime.agents.bnb_adopt.search import BnbAdoptPlus
from dcop_runtime.agents.inference.cluster_agent import MemoryParams
from dcop_runtime.agents.inference.dcte import Dcte
from dcop_runtime.agents.inference.mini_cluster import Dimctef
from dcop_runtime.agents.local_search.dsa import Dsa, DsaParams
from dcop_runtime.model.algebra import SMALL_CELLS
from dcop_runtime.model.shape import Shape
from dcop_runtime.runtime.agent import Agent, Parameters
from dcop_runtime.runtime.plan import Plan

AgentT = TypeVar("AgentT", bound=Agent)

_CYCLES_BEFORE_FILTERING = 50
_CYCLES_BEFORE_SEARCH = 1000  # on so wide a problem, this is the best that is likely to come
# Every cluster keeps a message each way, and a round that hits a larger budget is slow to fail.
_MAX_FILTERED_TUPLES = 2_000_000


class _FirstAssignment(Dsa):
    algorithm = "dsa"

    def ran_out_of_cycles(self) -> None:
        pass  # another phase follows


class _Filtering(Dimctef):
    algorithm = "dimctef"
    first_r = 2

    def arities(self) -> Iterable[int]:
        return count(self.first_r)

    def ran_out_of_tuples(self) -> None:
        pass  # another phase follows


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
        self.ub = self.view.upper_bound
        if place.local_search is None:
            await self.phase(Dcte, place.cluster, self.params).run()
            return

        cycles = _CYCLES_BEFORE_SEARCH if place.cluster is None else _CYCLES_BEFORE_FILTERING
        first = self.phase(_FirstAssignment, place.local_search, DsaParams(cycles=cycles))
        await first.run()
        self.ub = min(self.ub, first.best_cost)
        if self.ub == 0:
            return

        if place.cluster is not None:
            budget = MemoryParams(max_tuples=min(max_tuples, _MAX_FILTERED_TUPLES))
            filtering = self.phase(_Filtering, place.cluster, budget)
            # Rounds with smaller tables than these take as long, and prove less.
            small = min(SMALL_CELLS, max_tuples)
            filtering.first_r = max(2, int(math.log(small, max(2, place.largest_domain))))
            await filtering.run()
            self.ub = filtering.ub
            if filtering.lb >= filtering.ub:
                return

        if place.largest_domain**2 <= max_tuples:
            await self.phase(BnbAdoptFDAC, place.search, SearchParams()).run()
        else:  # DP2 and consistency both build binary tables
            await self.phase(BnbAdoptPlus, place.search, SearchParams(heuristic="none")).run()

    def phase(self, algorithm: type[AgentT], place: Any, params: Parameters) -> AgentT:
        functions = self.view.functions
        if place is self.place.cluster:
            functions = tuple(functions[number] for number in self.place.bucket)
        if place.parent is None:
            self.report.note("phase", algorithm=algorithm.algorithm, ub=self.ub)
        view = replace(self.view, functions=functions, upper_bound=self.ub)
        return algorithm(self._wiring, view, place, params)
