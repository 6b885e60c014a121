"""Finds the best round along a tree (the anytime scheme of Zivan, Okamoto and Peled, 2014).

Each round's cost is added up on its way to the root, which names the best. Every agent
remembers its own value in each round, so nobody ever holds the whole assignment.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dcop_runtime.model.shape import Shape, breadth_first


@dataclass(frozen=True)
class RoundPlace:
    neighbours: tuple[str, ...]
    parent: str | None
    children: tuple[str, ...]
    height: int  # of the whole tree
    group_size: int


def round_places(shape: Shape, variables: Sequence[str]) -> dict[str, RoundPlace]:
    """A breadth-first tree, since a round's cost takes a round to climb each level."""
    parents = breadth_first(shape.graph, max(variables, key=lambda name: len(shape.graph[name])))
    children: dict[str, list[str]] = {name: [] for name in variables}
    depths = dict.fromkeys(variables, 0)
    for name, parent in parents.items():
        if parent is not None:
            children[parent].append(name)
            depths[name] = depths[parent] + 1
    height = max(depths.values())
    return {
        name: RoundPlace(
            tuple(shape.graph[name]), parents[name], tuple(children[name]), height, len(variables)
        )
        for name in variables
    }


class Subtotals:
    """Adds an agent's own cost in each round to its children's, as they come in."""

    __slots__ = ("_missing", "_rounds_from", "_sums", "taken")

    def __init__(self, sources: Sequence[str]) -> None:
        self._rounds_from = dict.fromkeys(sources, 0)
        self._sums: deque[int] = deque()
        self._missing: deque[int] = deque()
        self.taken = 0

    def add(self, source: str, costs: Iterable[int]) -> None:
        for cost in costs:
            place = self._rounds_from[source] - self.taken
            self._rounds_from[source] += 1
            if place == len(self._sums):
                self._sums.append(cost)
                self._missing.append(len(self._rounds_from) - 1)
            else:
                self._sums[place] += cost
                self._missing[place] -= 1

    def take(self) -> tuple[int, ...]:
        """The sums of the next rounds that are complete."""
        complete: tuple[int, ...] = ()
        while self._missing and not self._missing[0]:
            self._missing.popleft()
            complete += (self._sums.popleft(),)
        self.taken += len(complete)
        return complete
