"""Which totals of shared sums pass along each edge of the tree."""

from collections.abc import Mapping, Sequence

from dcop_runtime.agents.anytime.placement import OrderPlace, SumSlots
from dcop_runtime.model.graphs.ownership import Ownership


def sum_slots(
    ownership: Ownership, variables: Sequence[str], places: Mapping[str, OrderPlace]
) -> dict[str, SumSlots]:
    """For the agents of one component, whose `variables` are in declared order."""
    agents = ownership.grouped(variables)
    members: dict[str, list[str]] = {}
    shared: dict[str, list[str]] = {}
    for agent, place in places.items():
        ownership.shape.checkpoint()
        functions = ownership.functions_of(agents[agent])
        shared[agent] = [functions[link.function] for link in place.sums if link.after != agent]
        for function in shared[agent]:
            members.setdefault(function, []).append(agent)
    slot_of = {function: slot for slot, function in enumerate(sorted(members))}
    above = _crossing_upwards(places, [members[function] for function in slot_of])
    return {
        agent: SumSlots(
            len(slot_of),
            tuple(map(slot_of.__getitem__, shared[agent])),
            _crossing(agent, place, above),
        )
        for agent, place in places.items()
    }


def _crossing(
    agent: str, place: OrderPlace, above: dict[str, list[int]]
) -> dict[str, tuple[int, ...]]:
    crossing = {child: tuple(above[child]) for child in place.children}
    if place.parent is not None:
        crossing[place.parent] = tuple(above[agent])
    peers = (head for head in place.peers if head != agent)
    return crossing | {peer: tuple(sorted({*above[agent]} & {*above[peer]})) for peer in peers}


def _crossing_upwards(
    places: Mapping[str, OrderPlace], members: Sequence[Sequence[str]]
) -> dict[str, list[int]]:
    """For each agent, the slots of the sums that have members in its subtree, but not all.

    The subtree of a head that has peers is its own party.
    """
    from_the_root = [agent for agent, p in places.items() if p.parent is None or p.peers]
    for agent in from_the_root:
        from_the_root += (child for child in places[agent].children if not places[child].peers)
    counts: dict[str, dict[int, int]] = {agent: {} for agent in places}
    for slot, agents in enumerate(members):
        for agent in agents:
            counts[agent][slot] = 1
    above = {}
    for agent in reversed(from_the_root):
        own = counts.pop(agent)
        above[agent] = sorted(slot for slot, count in own.items() if count < len(members[slot]))
        if (parent := places[agent].parent) is not None and not places[agent].peers:
            for slot in above[agent]:
                counts[parent][slot] = counts[parent].get(slot, 0) + own[slot]
    return above
