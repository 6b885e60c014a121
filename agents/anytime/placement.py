"""Each agent's place in an order of all, in which its own variables stand together.

A sum of many members is a ring along that order, and not a clique: each of its agents hears the
total from the one before, and tells it to the one after.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dcop_runtime.agents.anytime.crossings import Crossings
from dcop_runtime.agents.anytime.effort import Waits
from dcop_runtime.agents.anytime.tuning import TUNING
from dcop_runtime.model.graphs.orders import by_colour, most_connected_first
from dcop_runtime.model.graphs.ownership import Ownership
from dcop_runtime.model.graphs.shape import Shape, children_in, shallow_tree
from dcop_runtime.runtime.placement import Placement, agent_per_owner


@dataclass(frozen=True, slots=True)
class RingLink:
    """Where a sum's total comes from and goes to. After the last agent comes the first."""

    function: int  # its number among the agent's functions
    before: str
    after: str
    is_first: bool
    is_last: bool


@dataclass(frozen=True, slots=True)
class SumSlots:
    """A sum that several agents are in has a *slot*: its number among those of the component."""

    count: int
    own: tuple[int, ...]  # of the agent's shared sums, in the order of its place's
    # For the parent, each child and each peer: the slots of the sums with members on both sides.
    crossing: dict[str, tuple[int, ...]]


@dataclass(frozen=True, slots=True)
class OrderPlace:
    variables: tuple[str, ...]  # the agent's own, in the order in which it visits them
    earlier: dict[str, str]  # the agent of each earlier variable that is in one of its tables
    later: dict[str, str]
    sums: tuple[RingLink, ...]  # in the order of their names
    parent: str | None
    children: tuple[str, ...]
    peers: tuple[str, ...] = ()  # in a head, all the heads, if they tell each other their figures
    waits: Waits = field(default_factory=Waits)
    slots: SumSlots | None = None  # where totals are added up along the tree
    is_private: bool = False  # whether other parties must learn nothing of its costs and terms


class Orders:
    """Places the agents of one ownership along orders of their variables."""

    def __init__(
        self,
        ownership: Ownership,
        max_cells_as_table: int = TUNING.max_cells_as_table,
        crossings: Crossings | None = None,
    ) -> None:
        self.ownership = ownership
        self.crossings = crossings or Crossings(ownership)
        shape = ownership.shape
        rings = {
            name: replace(kind, is_table=False)
            for name, kind in shape.sums.items()
            if kind.is_table and len(scope := shape.scopes[name]) > 1
            if math.prod(shape.sizes[member] for member in scope) > max_cells_as_table
        }
        # In this shape, every sum that is a ring counts as wide, even if it has a table.
        self.shape = replace(shape, sums=shape.sums | rings) if rings else shape

    def connected(self, variables: Sequence[str]) -> list[str]:
        """Each variable comes soon after its neighbours, so that one sweep carries costs far."""
        return most_connected_first(self.shape.chained, variables)

    def by_colour(self, variables: Sequence[str]) -> list[str]:
        return by_colour(self.shape.tabular.graph, variables, self.shape.checkpoint)

    def places(self, order: Sequence[str]) -> dict[str, OrderPlace]:
        """The places in one component. An agent stands where its first variable does."""
        graph, agent_of, crossings = (
            self.shape.tabular.graph,
            self.ownership.agent_of,
            self.crossings,
        )
        shares = self.ownership.grouped(crossings.ordered(order, graph))
        position, agents = {agent: number for number, agent in enumerate(shares)}, list(shares)
        earlier: dict[str, dict[str, str]] = {}
        later: dict[str, dict[str, str]] = {}
        neighbours: dict[str, dict[str, None]] = {}
        for agent, own in shares.items():
            self.shape.checkpoint()
            near = {other: agent_of[other] for name in own for other in graph[name]}
            earlier[agent] = {
                name: by for name, by in near.items() if position[by] < position[agent]
            }
            later[agent] = {name: by for name, by in near.items() if position[by] > position[agent]}
            neighbours[agent] = dict.fromkeys(near.values())
        rings = self._rings(shares)
        links, peers = _ring_links(shares, rings), crossings.peers(agents)
        if crossings.spans_parties(agents):
            parents = crossings.tree(agents)
            awaited = {
                agent: {*earlier[agent].values(), *(s.before for s in sums if not s.is_first)}
                for agent, sums in links.items()
            }
            waits = crossings.waits(awaited, parents)
        else:
            parents, waits = shallow_tree(_with_rings(neighbours, rings), agents)[0], Waits()
        children = children_in(parents)
        return {
            agent: OrderPlace(
                *(tuple(own), earlier[agent], later[agent], tuple(links[agent])),
                *(parents[agent], tuple(children[agent]), peers if agent in peers else (), waits),
            )
            for agent, own in shares.items()
        }

    def _rings(self, shares: Mapping[str, list[str]]) -> list[list[tuple[str, int]]]:
        """For each sum that is a ring: its agents in order, and its number in each one's view."""
        shape, members = self.shape, dict[str, list[tuple[str, int]]]()
        for agent, own in shares.items() if shape.wide_sums else ():
            shape.checkpoint()
            functions = self.ownership.functions_of(sorted(own, key=shape.rank.__getitem__))
            for number, function in enumerate(functions):
                if function in shape.wide_sums:
                    members.setdefault(function, []).append((agent, number))
        return [members[function] for function in sorted(members)]


def place_along(
    shape: Shape, order: Callable[[Orders, Sequence[str]], Sequence[str]]
) -> Placement[OrderPlace]:
    orders = Orders(Ownership.of(shape))
    return agent_per_owner(
        orders.ownership, lambda component: orders.places(order(orders, component))
    )


def _with_rings(
    graph: dict[str, dict[str, None]], rings: Sequence[Sequence[tuple[str, int]]]
) -> dict[str, dict[str, None]]:
    """Add to the pairs of agents that the tree may join. It may join a sum's members in any way."""
    for ring in rings:
        for place in range(1, len(ring)):
            agent, above = ring[place][0], ring[(place - 1) // TUNING.fan_out][0]
            graph[agent][above] = graph[above][agent] = None
    return graph


def _ring_links(
    agents: Mapping[str, object], rings: Sequence[Sequence[tuple[str, int]]]
) -> dict[str, list[RingLink]]:
    links: dict[str, list[RingLink]] = {agent: [] for agent in agents}
    for ring in rings:
        for place, (agent, number) in enumerate(ring):
            before, after = ring[place - 1][0], ring[(place + 1) % len(ring)][0]
            links[agent].append(RingLink(number, before, after, place == 0, place == len(ring) - 1))
    return links
