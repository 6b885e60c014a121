"""Places in the unit square, evenly spread so that each name has room."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

import networkx

Item = TypeVar("Item", bound=Hashable)
Point = tuple[float, float]

_LABEL_ASPECT = 2  # a name needs more room across than down
_EVENNESS = 0.75  # on an exact grid, a line would run through the nodes between its ends
_LONGEST_STRAIGHT_CHAIN = 8


class Box(NamedTuple):
    left: float = 0
    top: float = 0
    width: float = 1
    height: float = 1

    @property
    def centre(self) -> Point:
        return self.left + self.width / 2, self.top + self.height / 2


def tiles(
    weights: Mapping[Item, float], box: Box, near: Mapping[Item, Point] | None = None
) -> Iterator[tuple[Item, Box]]:
    """Shares out the box by weight, halving it again and again. What is `near` stays so."""
    items, is_wide = list(weights), box.width > _LABEL_ASPECT * box.height
    if len(items) < 2:
        yield from ((item, box) for item in items)
        return
    if near is not None:
        items.sort(key=lambda item: near[item][0 if is_wide else 1])
    totals = list(accumulate(weights[item] for item in items))
    cut = min(range(1, len(items)), key=lambda n: abs(totals[n - 1] - totals[-1] / 2))
    share = totals[cut - 1] / totals[-1]
    if is_wide:
        first = box._replace(width=share * box.width)
        second = box._replace(left=box.left + first.width, width=box.width - first.width)
    else:
        first = box._replace(height=share * box.height)
        second = box._replace(top=box.top + first.height, height=box.height - first.height)
    for half, its_box in ((items[:cut], first), (items[cut:], second)):
        yield from tiles({item: weights[item] for item in half}, its_box, near)


def by_links(graph: "networkx.Graph[int]") -> dict[int, Point]:
    """Each component has a box of its own, in which neighbours lie close."""
    parts = sorted(map(sorted, networkx.connected_components(graph)), key=len, reverse=True)
    places: dict[int, Point] = {}
    for number, box in tiles(dict(enumerate(map(len, parts))), Box()):
        sprung = _sprung(graph.subgraph(parts[number]))
        for node, tile in tiles(dict.fromkeys(parts[number], 1), box, sprung):
            (x, y), (even_x, even_y) = sprung[node], tile.centre
            places[node] = (
                _EVENNESS * even_x + (1 - _EVENNESS) * (box.left + x * box.width),
                _EVENNESS * even_y + (1 - _EVENNESS) * (box.top + y * box.height),
            )
    return places


def _sprung(part: "networkx.Graph[int]") -> dict[int, Point]:
    # From a random start, a lattice comes out folded.
    start: Any = networkx.spectral_layout(part) if len(part) > 20 else None
    places = networkx.spring_layout(part, pos=start, seed=1, iterations=150, center=(1, 1))
    return {node: (float(x) / 2, float(y) / 2) for node, (x, y) in places.items()}


def as_tree(order: Sequence[Item], parents: Mapping[Item, Item]) -> dict[Item, Point]:
    """`order` is depth-first. The longer side runs down the page, where names need less room."""
    depths, children = dict.fromkeys(order, 0), {item: list[Item]() for item in order}
    for item in order:
        if item in parents:
            depths[item] = depths[parents[item]] + 1
            children[parents[item]].append(item)
    if len(order) > _LONGEST_STRAIGHT_CHAIN and all(len(c) < 2 for c in children.values()):
        return _winding(order)
    leaves = [item for item in order if not children[item]]
    across: dict[Item, float] = {leaf: number for number, leaf in enumerate(leaves)}
    for item in reversed(order):
        if below := children[item]:
            across[item] = (across[below[0]] + across[below[-1]]) / 2
    height = max(depths.values(), default=0) + 1
    places = {i: ((across[i] + 0.5) / len(leaves), (depths[i] + 0.5) / height) for i in order}
    is_bushy = len(leaves) > max(height, _LONGEST_STRAIGHT_CHAIN)
    return {item: (y, x) for item, (x, y) in places.items()} if is_bushy else places


def _winding(chain: Sequence[Item]) -> dict[Item, Point]:
    columns = math.ceil(math.sqrt(len(chain) / _LABEL_ASPECT))
    rows, places = math.ceil(len(chain) / columns), {}
    for number, item in enumerate(chain):
        row, column = divmod(number, columns)
        column = columns - 1 - column if row % 2 else column
        places[item] = (column + 0.5) / columns, (row + 0.5) / rows
    return places
