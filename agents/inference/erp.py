"""ERP: the owners build a cluster tree themselves, by messages (Brito and Meseguer, section 7).

1. A wave spreads from each owner whose id is lower than its neighbours'. The lowest id swallows
   the other waves, and its wave leaves a spanning tree behind.
2. The echo of that wave carries up each edge all the variables behind it.
3. A variable on both sides of an edge is in its separator. The paper looks only one hop away,
   which misses a variable that two distant clusters share.
"""

from collections import Counter
from dataclasses import dataclass

from dcop_runtime.model.graphs.cluster_tree import Cluster, Link
from dcop_runtime.model.graphs.shape import Shape, clique_graph, components
from dcop_runtime.model.graphs.sum_tree import chain_of
from dcop_runtime.protocols.inference import Echo, Separator, Wave
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.runtime.placement import AgentSpec, Placement


@dataclass(frozen=True)
class ErpPlace:
    variables: tuple[str, ...]
    neighbours: tuple[str, ...]  # the owners with which it shares a variable
    links: tuple[Link, ...] = ()  # of its wide sums, whole


def place_owners(shape: Shape, max_tuples: int) -> Placement[ErpPlace]:
    """One agent for each owner of functions. A function with none goes to its first variable's."""
    functions: dict[str, list[str]] = {}
    variables: dict[str, dict[str, None]] = {}
    for function, scope in shape.scopes.items():
        owner = shape.function_owners.get(function, shape.owners[scope[0]])
        functions.setdefault(owner, []).append(function)
        variables.setdefault(owner, {}).update(dict.fromkeys(scope))
    for name, owner in shape.owners.items():
        if not shape.functions_of[name]:
            variables.setdefault(owner, {})[name] = None
    holders: dict[str, list[str]] = {}
    for owner, names in variables.items():
        for name in names:
            holders.setdefault(name, []).append(owner)
    graph = clique_graph(variables, holders.values(), shape.checkpoint)

    specs, groups = [], []
    for group, owners in enumerate(components(graph)):
        groups.append(list({name: None for owner in owners for name in variables[owner]}))
        for owner in owners:
            sums = (name for name in functions.get(owner, ()) if name in shape.wide_sums)
            chains = (chain_of(shape, name, shape.scopes[name], max_tuples)[0] for name in sums)
            links = tuple(link for chain in chains for link in chain)
            place = ErpPlace(tuple(variables[owner]), tuple(graph[owner]), links)
            specs.append(AgentSpec(owner, owner, group, (), tuple(functions.get(owner, ())), place))
    return Placement(specs, groups)


async def build_cluster(agent: Agent, place: ErpPlace) -> Cluster:
    parent, behind = await _spanning_tree(agent, place)
    separators: dict[str, tuple[str, ...]] = {}
    if parent is not None:
        separators[parent] = (await agent.receive(Separator))[1].variables
    above = separators[parent] if parent is not None else ()
    sides = Counter(name for side in (place.variables, above, *behind.values()) for name in side)
    for child, variables in behind.items():
        separators[child] = tuple(name for name in variables if sides[name] > 1)
        agent.send(child, Separator(variables=separators[child]))
    held = dict.fromkeys(name for side in (place.variables, *separators.values()) for name in side)
    agent.report.note("cluster", parent=parent, variables=list(held))
    decides = [name for name in held if name not in above]
    decides += (link.after for link in place.links if link.after)
    return Cluster(parent, tuple(behind), separators, tuple(decides), place.links)


async def _spanning_tree(
    agent: Agent, place: ErpPlace
) -> tuple[str | None, dict[str, tuple[str, ...]]]:
    """The parent, and the variables behind each child."""
    root: str | None = None
    parent: str | None = None
    unanswered: set[str] = set()
    behind: dict[str, tuple[str, ...]] = {}

    def join(new_root: str, sender: str | None) -> None:
        nonlocal root, parent, unanswered, behind
        others = [name for name in place.neighbours if name != sender]
        root, parent, unanswered, behind = new_root, sender, set(others), {}
        agent.broadcast(others, Wave(root=root))

    if all(agent.name < name for name in place.neighbours):
        join(agent.name, None)
    has_echoed = False
    while True:
        if root is not None and not unanswered and not has_echoed:
            behind = dict(sorted(behind.items()))
            if parent is None:
                return parent, behind
            sides = (place.variables, *behind.values())
            variables = tuple({name: None for side in sides for name in side})
            agent.send(parent, Echo(root=root, variables=variables))
            has_echoed = True
        sender, message = await agent.receive(Wave, Echo, Separator)
        if not isinstance(message, Wave | Echo):  # so the wave that we echoed has won
            agent.put_back([(sender, message)])
            return parent, behind
        if root is None or message.root < root:
            join(message.root, sender)
            has_echoed = False
        elif message.root == root:
            unanswered.discard(sender)
            if isinstance(message, Echo):
                behind[sender] = message.variables
