"""Variable orders, for a chain of agents and for elimination."""

import heapq
import math
from collections.abc import Callable, Sequence
from itertools import combinations

from dcop_runtime.model.graphs.shape import Graph, Shape

# No table over this many variables fits in memory, so past it the plain degree will do, and
# saves counting the fill among thousands of neighbours.
_MAX_DEGREE_FOR_FILL = 40
_MOST_TO_ORDER, _WIDEST_TO_ORDER = 500, 10**100  # variables, and tuples
_FEW_ENDS = 2000  # of functions; min-fill takes a few hundredths of a second for these


def most_connected_first(shape: Shape, variables: Sequence[str]) -> list[str]:
    """Take next the variable with the most neighbours already placed, then the most in all."""
    graph = shape.graph
    placed_neighbours = dict.fromkeys(variables, 0)

    def entry(name: str) -> tuple[int, int, int, str]:
        return -placed_neighbours[name], -len(graph[name]), shape.rank[name], name

    heap = sorted(map(entry, variables))
    order: dict[str, None] = {}
    while heap:
        name = heapq.heappop(heap)[-1]
        if name in order:
            continue
        shape.checkpoint()
        order[name] = None
        for neighbour in graph[name]:
            if neighbour not in order:
                placed_neighbours[neighbour] += 1
                heapq.heappush(heap, entry(neighbour))
    return list(order)


def by_colour(graph: Graph, nodes: Sequence[str], checkpoint: Callable[[], None]) -> list[str]:
    """Order by the classes of a greedy colouring, which keeps the chain of waits short."""
    colours: dict[str, int] = {}
    for name in sorted(nodes, key=lambda name: -len(graph[name])):
        checkpoint()
        taken = {colours.get(other) for other in graph[name]}
        colours[name] = next(c for c in range(len(taken) + 1) if c not in taken)
    return sorted(nodes, key=colours.__getitem__)


def elimination_order(shape: Shape, variables: Sequence[str]) -> list[str] | None:
    """By min-fill, for methods that build no table that wide. None where it would take long."""
    if len(variables) > _MOST_TO_ORDER:
        return None
    return list(min_fill(shape, variables, _WIDEST_TO_ORDER) or ()) or None


def is_far_too_wide(shape: Shape, variables: Sequence[str], limit: int) -> bool:
    """Whether min-fill is all but sure to pass that many tuples, told in a small part of its time.

    It eliminates by the least degree, with each wide sum as a chain. That is hardly ever so much
    worse than min-fill as to square the largest table. A small one gets the benefit of the doubt.
    """
    if sum(len(shape.functions_of[name]) for name in variables) <= _FEW_ENDS:
        return False
    graph = {name: set(shape.chained.graph[name]) for name in variables}
    heap = sorted((len(near), shape.rank[name], name) for name, near in graph.items())
    while heap:
        degree, _, name = heapq.heappop(heap)
        if name not in graph or degree != len(graph[name]):
            continue
        shape.checkpoint()
        if math.prod(shape.sizes[other] for other in graph[name]) > limit**2:
            return True
        for other in (near := graph.pop(name)):
            graph[other] |= near
            graph[other] -= {name, other}
            heapq.heappush(heap, (len(graph[other]), shape.rank[other], other))
    return False


def min_fill(shape: Shape, variables: Sequence[str], limit: float) -> dict[str, set[str]] | None:
    """Each variable's neighbours as it is eliminated, in the order of elimination.

    The next to go adds the fewest edges; then has the smallest table; then came last.
    It gives up, with None, at a table of over `limit` tuples: a wide graph is slow to finish.
    """
    graph = {name: set(shape.graph[name]) for name in variables}

    def entry(name: str) -> tuple[int, int, int, str]:
        shape.checkpoint()
        near = graph[name]
        if len(near) > _MAX_DEGREE_FOR_FILL:
            return len(near) ** 2, 0, -shape.rank[name], name
        fill = sum(len(near - graph[other]) - 1 for other in near) // 2
        return fill, math.prod(shape.sizes[other] for other in near), -shape.rank[name], name

    current = {name: entry(name) for name in variables}
    heap = sorted(current.values())
    eliminated: dict[str, set[str]] = {}
    while heap:
        best = heapq.heappop(heap)
        name = best[-1]
        if current.get(name) != best:
            continue
        del current[name]
        near = eliminated[name] = graph.pop(name)
        if math.prod(shape.sizes[other] for other in near) > limit:
            return None
        if len(near) == len(graph) > _MAX_DEGREE_FOR_FILL:
            return eliminated | _as_one_clique(sorted(near, key=shape.rank.__getitem__))
        for other in _connect(graph, name, near):
            current[other] = entry(other)
            heapq.heappush(heap, current[other])
    return eliminated


def _connect(graph: dict[str, set[str]], gone: str, near: set[str]) -> set[str]:
    """Make a clique of `near`, and return the variables whose fill may have changed."""
    changed = set(near)
    for other in near:
        graph[other].discard(gone)
    if len(near) <= _MAX_DEGREE_FOR_FILL:
        for first, second in combinations(near, 2):
            if second not in graph[first]:
                changed |= graph[first] & graph[second]
    for other in near:
        graph[other] |= near
        graph[other].discard(other)
    return changed


def _as_one_clique(variables: Sequence[str]) -> dict[str, set[str]]:
    return {name: set(variables[place + 1 :]) for place, name in enumerate(variables)}
