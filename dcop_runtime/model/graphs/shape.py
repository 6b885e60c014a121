"""The shape of a problem: scopes, domain sizes and owners, with no cost in it.

Plans are made from a shape alone. They never iterate over a set of names, so that they do not
depend on the hash seed.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from dcop_runtime.model.problem.problem import Problem
from dcop_runtime.model.tables.costs import never_cancelled

Graph = Mapping[str, Mapping[str, None]]
"""Each node's neighbours, in a fixed order."""


@dataclass(frozen=True)
class Shape:
    sizes: dict[str, int]  # by variable, in declared order
    owners: dict[str, str]  # by variable
    scopes: dict[str, tuple[str, ...]]  # by function, constants left out
    function_owners: dict[str, str]  # only where the problem names one
    # Planning calls this between its steps. It raises once the run is cancelled.
    checkpoint: Callable[[], None] = field(default=never_cancelled, compare=False)

    @classmethod
    def of(cls, problem: Problem, checkpoint: Callable[[], None] = never_cancelled) -> "Shape":
        functions = [function for function in problem.functions.values() if function.scope]
        return cls(
            {name: len(variable.domain) for name, variable in problem.variables.items()},
            {name: variable.owner for name, variable in problem.variables.items()},
            {function.name: function.scope for function in functions},
            {function.name: function.owner for function in functions if function.owner},
            checkpoint,
        )

    @cached_property
    def rank(self) -> dict[str, int]:
        """Each variable's place in the declared order."""
        return {name: place for place, name in enumerate(self.sizes)}

    @cached_property
    def graph(self) -> Graph:
        """The constraint graph: variables are neighbours when they share a function."""
        return clique_graph(self.sizes, self.scopes.values(), self.checkpoint)

    @cached_property
    def functions_of(self) -> dict[str, list[str]]:
        functions: dict[str, list[str]] = {name: [] for name in self.sizes}
        for function, scope in self.scopes.items():
            for name in scope:
                functions[name].append(function)
        return functions

    @cached_property
    def components(self) -> list[list[str]]:
        """The variables of each connected part, in declared order."""
        return [sorted(part, key=self.rank.__getitem__) for part in components(self.graph)]


def clique_graph(
    nodes: Iterable[str], cliques: Iterable[Iterable[str]], checkpoint: Callable[[], None]
) -> Graph:
    graph: dict[str, dict[str, None]] = {node: {} for node in nodes}
    for clique in cliques:
        members = dict.fromkeys(clique)
        for node in members:
            checkpoint()
            graph[node].update(members)
    for node, neighbours in graph.items():
        neighbours.pop(node, None)
    return graph


def breadth_first(graph: Graph, root: str) -> dict[str, str | None]:
    """Each reachable node's parent in a breadth-first tree, in the order of the visit."""
    parents: dict[str, str | None] = {root: None}
    queue = [root]
    for node in queue:
        for neighbour in graph[node]:
            if neighbour not in parents:
                parents[neighbour] = node
                queue.append(neighbour)
    return parents


def components(graph: Graph) -> list[list[str]]:
    seen: set[str] = set()
    parts = []
    for node in graph:
        if node not in seen:
            parts.append(list(breadth_first(graph, node)))
            seen.update(parts[-1])
    return parts
