"""SynchBB with symmetry breaking by dominance detection (Olive and Nakashima, section 4)."""

import math
from collections.abc import Mapping
from functools import partial

from pydantic import Field

from dcop_runtime.agents.synchbb.fail_sets import FailSets
from dcop_runtime.agents.synchbb.search import SynchBB, SynchBBParams, totals_of
from dcop_runtime.agents.synchbb.symmetry import Group
from dcop_runtime.agents.synchbb.symmetry_detection import group_of_all
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.functions import sums_in, tabular
from dcop_runtime.protocols.synchbb import (
    Backtrack,
    Classes,
    GivenUp,
    Path,
    PathWithTotals,
    Stop,
    SymmetricBacktrack,
)


class SbddParams(SynchBBParams):
    max_fail_sets: int = Field(default=100_000, ge=0, description="how many each agent may keep")
    max_paths: int | None = Field(
        default=None, ge=1, description="give up, with no proof, once an agent has had this many"
    )


class SynchBBSbdd(SynchBB):
    """SynchBB that detects symmetries, and skips nodes symmetric to those it has searched."""

    algorithm = "synchbb-sbdd"
    messages = (Path, SymmetricBacktrack, Stop, PathWithTotals, GivenUp)
    Params = SbddParams
    longest_piece = math.inf  # a canonical form reads the whole path
    params: SbddParams
    group: Group  # of the functions that it and its successors evaluate
    projected: Group  # the same, without its own variable
    last_heard: Classes | None
    fail_sets: FailSets
    paths_left: float

    async def run(self) -> None:
        functions, domains = tabular(self.evaluated_functions()), self.view.domains
        # A sum's total is part of a fail set, so a swap need only keep each member's terms.
        sums = sums_in(self.view.functions)
        functions += (DenseTable((self.name,), function.terms[self.name]) for function in sums)
        cells = sum(f.tuples for f in functions if isinstance(f, DenseTable))
        detected = await self.compute(partial(group_of_all, functions, domains), 20 * cells)
        # A swap of values must respect our own domain, even if none of our functions has it.
        self.adopt(Group.of([], {self.name: domains[self.name]}).join(detected))
        self.fail_sets = FailSets(self.params.max_fail_sets, self.meter)
        self.last_heard, self.paths_left = None, self.params.max_paths or math.inf
        await super().run()

    def adopt(self, group: Group) -> None:
        self.group = group
        self.projected = group.without(self.name)

    def backtrack(self) -> Backtrack:
        self.paths_left -= 1
        kind = SymmetricBacktrack if self.paths_left > 0 else GivenUp
        return kind(ub=self.ub, group=self.projected)

    def prove(self, bound: int) -> None:
        if self.paths_left > 0:
            self.report.bound(bound)
        else:
            self.report.limited("cycles")

    def came_back(self, message: Backtrack, assignment: Mapping[str, int], path: Path) -> None:
        assert isinstance(message, SymmetricBacktrack)
        if type(message) is GivenUp:
            self.paths_left = 0
        if message.group is not self.last_heard and message.group != self.last_heard:
            joined = self.group.join(message.group)
            if self.last_heard is None or joined != self.group:
                self.adopt(joined)
                self.fail_sets.use_group(joined, len(assignment))
            self.last_heard = message.group
        if (room := self.room_after(path)) > 0:
            self.fail_sets.record(assignment, room, self.totals(path))

    def is_dominated(self, assignment: Mapping[str, int], path: Path) -> bool:
        if self.paths_left <= 0:
            return True
        fail_sets = self.fail_sets
        if not (
            fail_sets.tables
            and fail_sets.dominates(assignment, self.room_after(path), self.totals(path))
        ):
            return False
        if self.report.tracing:
            self.report.note("pruned", assignment=assignment)
        return True

    def totals(self, path: Path) -> tuple[object, ...]:
        return tuple(totals_of(path).values())

    def room_after(self, path: Path) -> int:
        """What a subtree must add to `path` to be of no interest."""
        return INF if self.ub >= INF else self.ub - path.cost
