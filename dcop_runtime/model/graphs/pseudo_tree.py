"""Depth-first pseudo-trees: every function lies along one branch."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcop_runtime.model.graphs.shape import Shape


@dataclass(frozen=True)
class TreePlace:
    """One variable's place in a pseudo-tree."""

    parent: str | None
    children: tuple[str, ...]
    above: tuple[str, ...]  # its neighbours among its ancestors, from the root down
    below: tuple[str, ...]  # its neighbours among its descendants

    @property
    def neighbours(self) -> tuple[str, ...]:
        return self.above + self.below


def pseudo_tree(shape: Shape, variables: Sequence[str]) -> dict[str, TreePlace]:
    """The places of one component, ancestors first.

    The walk goes to the neighbour with the most neighbours already visited, then the most in
    all: that closes cycles early, and keeps the contexts small.
    """
    graph = shape.graph
    visited_neighbours = dict.fromkeys(variables, 0)
    parents: dict[str, str | None] = {}
    children: dict[str, list[str]] = {name: [] for name in variables}

    def appeal(name: str) -> tuple[int, int, int]:
        return visited_neighbours[name], len(graph[name]), -shape.rank[name]

    def visit(name: str, parent: str | None) -> list[str]:
        shape.checkpoint()
        parents[name] = parent
        for neighbour in graph[name]:
            visited_neighbours[neighbour] += 1
        # Sorted once, so that a hub with thousands of leaves is not scanned for each.
        return sorted((other for other in graph[name] if other not in parents), key=appeal)

    root = max(variables, key=appeal)
    branch = [(root, visit(root, None))]
    while branch:
        name, candidates = branch[-1]
        if not candidates:
            branch.pop()
        elif (child := candidates.pop()) not in parents:
            children[name].append(child)
            branch.append((child, visit(child, name)))

    position = {name: place for place, name in enumerate(parents)}
    places = {}
    for name, parent in parents.items():
        shape.checkpoint()
        near = sorted(graph[name], key=position.__getitem__)
        above = tuple(other for other in near if position[other] < position[name])
        places[name] = TreePlace(parent, tuple(children[name]), above, tuple(near[len(above) :]))
    return places
