"""Finds the best round along a tree (the anytime scheme of Zivan, Okamoto and Peled, 2014).

Each round's cost is added up on its way to the root, which names the best. Every agent
remembers its own value in each round, so nobody ever holds the whole assignment.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from dcop_runtime.model.shape import Shape, breadth_first


@dataclass(frozen=True, slots=True)
class RoundPlace:
    neighbours: tuple[str, ...]
    parent: str | None
    children: tuple[str, ...]
    height: int  # of the whole tree
    group_size: int
    has_cycles: bool  # in the factor graph, with one factor for each set of variables


def round_places(shape: Shape, variables: Sequence[str]) -> dict[str, RoundPlace]:
    """A breadth-first tree, since a round's cost takes a round to climb each level."""
    parents = breadth_first(shape.graph, max(variables, key=lambda name: len(shape.graph[name])))
    children: dict[str, list[str]] = {name: [] for name in variables}
    depths = dict.fromkeys(variables, 0)
    for name, parent in parents.items():
        shape.checkpoint()
        if parent is not None:
            children[parent].append(name)
            depths[name] = depths[parent] + 1
    scopes = {frozenset(shape.scopes[f]) for name in variables for f in shape.functions_of[name]}
    has_cycles = sum(len(scope) - 1 for scope in scopes) >= len(variables)
    height = max(depths.values())
    return {
        name: RoundPlace(
            tuple(shape.graph[name]),
            parents[name],
            tuple(children[name]),
            height,
            len(variables),
            has_cycles,
        )
        for name in variables
    }


class Subtotals:
    """Adds an agent's own cost in each round to its children's, as they come in."""

    __slots__ = ("_sources", "of_child", "own", "taken")

    def __init__(self, children: Sequence[str]) -> None:
        self.own: list[int] = []
        self.of_child: dict[str, list[int]] = {child: [] for child in children}
        self._sources = [self.own, *self.of_child.values()]
        self.taken = 0

    def take(self) -> tuple[int, ...]:
        """The sums of the next rounds that are complete."""
        complete: tuple[int, ...] = ()
        while all(self._sources):
            total = 0
            for costs in self._sources:
                total += costs.pop(0)  # they are never longer than the tree is high
            complete += (total,)
            self.taken += 1
        return complete
