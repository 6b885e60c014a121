"""The chain of variables along which batches travel. An agent may have several places in it."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcop_runtime.agents.anytime.placement import OrderPlace, Orders
from dcop_runtime.agents.batch_bb.tuning import TUNING
from dcop_runtime.model.graphs.orders import elimination_order


@dataclass(frozen=True, slots=True)
class ChainLinks:
    positions: dict[str, int]  # of the agent's variables, and of those in its tables
    agents: dict[int, str]  # at the positions next to its own, where there are any
    waits: int = 0  # the effort of the crossings from one end of the chain to the other


@dataclass(frozen=True, slots=True)
class BatchPlace:
    order: OrderPlace
    chain: ChainLinks


def chain_links(
    orders: Orders, variables: Sequence[str], places: dict[str, OrderPlace]
) -> dict[str, ChainLinks]:
    """Order a component's variables into a chain, and give each agent its links in it.

    `variables` are in a connected order. An order of elimination, reversed, has smaller buckets.
    But running costs hold only for the order of the sweeps, so a component with rings keeps that.
    """
    chain: Sequence[str] = [name for place in places.values() for name in place.variables]
    if not any(place.sums for place in places.values()):
        is_short = len(variables) <= TUNING.most_by_elimination
        eliminated = is_short and elimination_order(orders.shape.tabular, variables)
        chain = eliminated[::-1] if eliminated else variables
    position, agent_of = {name: n for n, name in enumerate(chain)}, orders.ownership.agent_of
    links, waits = {}, orders.crossings.along([agent_of[name] for name in chain])
    for agent, place in places.items():
        orders.shape.checkpoint()
        beside = (position[name] + step for name in place.variables for step in (-1, 1))
        links[agent] = ChainLinks(
            {name: position[name] for name in (*place.variables, *place.earlier, *place.later)},
            {n: agent_of[chain[n]] for n in beside if 0 <= n < len(chain)},
            waits,
        )
    return links
