"""Cluster trees: the tree decompositions on which inference runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dcop_runtime.model.graphs.orders import min_fill
from dcop_runtime.model.graphs.shape import Shape

WIDEST_TABLE = 10**150
"""Past this, no table is of any use, and building the tree alone takes minutes."""


@dataclass(frozen=True)
class Link:
    """Where one member's term joins a wide sum's running total."""

    function: str
    member: str
    before: str | None  # the variables that stand for that total, except at the chain's ends
    after: str | None
    fits: bool  # if its table does not, the tables leave the sum out


@dataclass(frozen=True)
class Cluster:
    """What one vertex of a cluster tree knows of the tree."""

    parent: str | None
    children: tuple[str, ...]
    separators: dict[str, tuple[str, ...]]  # the variables shared with each neighbour
    decides: tuple[str, ...]  # its variables that the parent does not have
    links: tuple[Link, ...] = ()


@dataclass(frozen=True)
class ClusterTree:
    clusters: dict[str, Cluster]
    functions: dict[str, list[str]]  # by cluster
    width: int
    largest_table: int
    all_tables: int

    @classmethod
    def of(
        cls,
        clusters: dict[str, Cluster],
        functions: dict[str, list[str]],
        above: Mapping[str, Sequence[str]],
        tables: Sequence[int],
    ) -> "ClusterTree":
        return cls(clusters, functions, max(map(len, above.values())), max(tables), sum(tables))


def functions_at(shape: Shape, name: str, position: Mapping[str, int]) -> list[str]:
    """Those whose first variable to be eliminated is `name`."""
    functions = shape.functions_of[name]
    return [f for f in functions if min(shape.scopes[f], key=position.__getitem__) == name]


def min_fill_tree(
    shape: Shape, variables: Sequence[str], limit: int = WIDEST_TABLE
) -> ClusterTree | None:
    """The tree of one component, with a cluster for each variable, named after it.

    A function goes to the first of its variables to be eliminated, so it stays with an owner
    that shares it. None if some table would be well over `limit` tuples.
    """
    if (eliminated := min_fill(shape, variables, limit)) is None:
        return None
    position = {name: place for place, name in enumerate(eliminated)}
    # One order of axes in all tables lets numpy read them in the order of memory.
    above = {
        name: tuple(sorted(near, key=position.__getitem__)) for name, near in eliminated.items()
    }
    children: dict[str, list[str]] = {name: [] for name in variables}
    for name, separator in above.items():
        if separator:
            children[separator[0]].append(name)

    clusters = {}
    for name in variables:
        shape.checkpoint()
        parent = above[name][0] if above[name] else None
        separators = {child: above[child] for child in children[name]}
        if parent is not None:
            separators[parent] = above[name]
        clusters[name] = Cluster(parent, tuple(children[name]), separators, (name,))
    functions = {name: functions_at(shape, name, position) for name in variables}
    tables = [math.prod(shape.sizes[other] for other in (n, *above[n])) for n in variables]
    return ClusterTree.of(clusters, functions, above, tables)
