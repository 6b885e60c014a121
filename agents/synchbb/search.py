"""SynchBB: one path moves up and down a chain of agents (Olive and Nakashima, section 2.2)."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, Literal

import anyio.lowlevel
from pydantic import Field

from dcop_runtime.agents.synchbb.open_sums import OpenSums, Totals
from dcop_runtime.model.graphs.orders import most_connected_first
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.model.tables.functions import LocalFunction, sums_in, tabular
from dcop_runtime.model.tables.rows import RowCosts, decided_by
from dcop_runtime.protocols.base import Message
from dcop_runtime.protocols.synchbb import Backtrack, Path, PathWithTotals, Stop, as_dict
from dcop_runtime.runtime.agent import Agent, Parameters
from dcop_runtime.runtime.placement import Placement, place_each_component

Node = tuple[Mapping[str, int], int]
"""A path extended with one value, and what it costs so far."""

_PAUSE: Node = ({}, -1)  # among the nodes, so that a long scan of values lets the loop in
_VALUES_BETWEEN_PAUSES = 256


class SynchBBParams(Parameters):
    order: Literal["auto", "declared"] = Field(
        default="auto",
        description="auto: most connected variable and cheapest value first; "
        "declared: the file's order of both",
    )


@dataclass(frozen=True)
class ChainPlace:
    predecessor: str | None
    successor: str | None
    earlier_neighbours: tuple[str, ...]  # other than through a wide sum


def chain(shape: Shape, order: Sequence[str]) -> dict[str, ChainPlace]:
    position = {name: place for place, name in enumerate(order)}
    before = {second: first for first, second in pairwise(order)}
    after = dict(pairwise(order))
    places = {}
    for name in order:
        shape.checkpoint()
        earlier = tuple(
            other for other in shape.tabular.graph[name] if position[other] < position[name]
        )
        places[name] = ChainPlace(before.get(name), after.get(name), earlier)
    return places


def totals_of(path: Path) -> Totals:
    return path.totals if isinstance(path, PathWithTotals) else {}


class SynchBB(Agent):
    """Synchronous branch and bound along a chain of agents."""

    algorithm = "synchbb"
    guarantee = "optimal"
    messages: ClassVar[tuple[type[Message], ...]] = (Path, Backtrack, Stop, PathWithTotals)
    Params: ClassVar[type[SynchBBParams]] = SynchBBParams
    Place = ChainPlace
    # A longer path is shared in pieces, or else k agents would hold k values each.
    longest_piece: ClassVar[float] = 256
    params: SynchBBParams
    place: ChainPlace
    ub: int
    costs: RowCosts  # of the functions that it evaluates
    open_sums: OpenSums

    @classmethod
    def place_agents(cls, shape: Shape, params: SynchBBParams) -> Placement[ChainPlace]:
        def in_order(component: Sequence[str]) -> Sequence[str]:
            return (
                component
                if params.order == "declared"
                else most_connected_first(shape.chained, component)
            )

        return place_each_component(shape, lambda component: chain(shape, in_order(component)))

    async def run(self) -> None:
        predecessor, successor = self.place.predecessor, self.place.successor
        self.ub = self.view.upper_bound
        self.costs = self.row_costs(self.evaluated_functions())
        self.open_sums = OpenSums(self.name, sums_in(self.view.functions), self.meter)
        extend = self.in_declared_order if self.params.order == "declared" else self.cheapest_first
        path = Path(assignment={}, cost=0, ub=self.ub)
        nodes: Iterator[Node] = iter(())
        assignment: Mapping[str, int] = {}
        kinds = self.messages

        message: Message = path if predecessor is None else (await self.receive(*kinds))[1]
        while True:
            if type(message) is Path or type(message) is PathWithTotals:
                path, self.ub = message, message.ub
                nodes = extend(path)
            elif isinstance(message, Backtrack):
                if message.ub < self.ub:  # our present value led to a better solution
                    self.ub = message.ub
                    self.report.value(assignment[self.name])
                self.came_back(message, assignment, path)
            else:
                break

            for node in nodes:
                if node is _PAUSE:
                    await anyio.lowlevel.checkpoint()
                    continue
                assignment, cost = node
                if successor is None:
                    self.record_solution(assignment, cost)
                    continue
                if predecessor is None and self.params.order == "auto":
                    self.prove(cost)  # every cheaper value has been searched
                self.send(successor, self.next_path(path, assignment, cost))
                break
            else:
                if predecessor is None:
                    self.prove(self.ub)
                    break
                self.send(predecessor, self.backtrack())
            _, message = await self.receive(*kinds)

        if successor is not None:
            self.send(successor, Stop())

    def evaluated_functions(self) -> list[LocalFunction]:
        """The last variable of a function evaluates it."""
        known = {self.name, *self.place.earlier_neighbours}
        functions = tabular(self.view.functions)
        if self.params.order == "declared":  # as in the paper: no early look at a built-in
            return [f for f in functions if known.issuperset(f.scope)]
        return decided_by(functions, known)

    def extended(self, earlier: Mapping[str, int], value: int) -> Mapping[str, int]:
        if type(earlier) is dict and len(earlier) < self.longest_piece:
            return {**earlier, self.name: value}
        last, *others = earlier.maps if isinstance(earlier, ChainMap) else [earlier]
        if len(last) < self.longest_piece:
            return ChainMap({**last, self.name: value}, *others)
        return ChainMap({self.name: value}, last, *others)  # type: ignore[arg-type]

    def next_path(self, path: Path, assignment: Mapping[str, int], cost: int) -> Path:
        if (type(path) is PathWithTotals or self.open_sums.sums) and (
            totals := self.open_sums.after(totals_of(path), assignment[self.name])
        ):
            return PathWithTotals(assignment=assignment, cost=cost, ub=self.ub, totals=totals)
        return Path(assignment=assignment, cost=cost, ub=self.ub)

    def cheapest_first(self, path: Path) -> Iterator[Node]:
        """The extensions of `path` that stay under the bound, as it is when each is asked for."""
        row = self.costs.row(path.assignment)
        if self.open_sums.sums:
            row = self.open_sums.charged(row, totals_of(path))
        for tried, value in enumerate(sorted(range(len(row)), key=row.__getitem__), start=1):
            if not tried % _VALUES_BETWEEN_PAUSES:
                yield _PAUSE
            cost = path.cost + row[value]
            if cost >= self.ub:
                return
            assignment = self.extended(path.assignment, value)
            if not self.is_dominated(assignment, path):
                yield assignment, cost

    def in_declared_order(self, path: Path) -> Iterator[Node]:
        rises = self.open_sums.charged([0] * len(self.values), totals_of(path))
        for value in self.values:
            if not (value + 1) % _VALUES_BETWEEN_PAUSES:
                yield _PAUSE
            if path.cost >= self.ub:
                return
            assignment = self.extended(path.assignment, value)
            if self.is_dominated(assignment, path):
                continue
            cost = path.cost + self.costs.cost(assignment) + rises[value]
            if self.report.tracing:
                self.report.note("evaluated", assignment=as_dict(assignment), cost=cost)
            if cost < self.ub:
                yield assignment, cost

    def record_solution(self, assignment: Mapping[str, int], cost: int) -> None:
        self.ub = cost
        self.report.value(assignment[self.name])
        self.report.solution(as_dict(assignment), cost)

    # Symmetry breaking overrides the rest.

    def prove(self, bound: int) -> None:
        self.report.bound(bound)

    def backtrack(self) -> Backtrack:
        return Backtrack(ub=self.ub)

    def came_back(self, message: Backtrack, assignment: Mapping[str, int], path: Path) -> None:
        """The subtree under `assignment`, which extends `path`, has been searched."""

    def is_dominated(self, assignment: Mapping[str, int], path: Path) -> bool:
        return False
