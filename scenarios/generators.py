"""Seeded generators of the field's benchmark problems."""

import inspect
import random
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import ValidationError, validate_call

from dcop_runtime.model.errors import InputError, brief, suggest
from dcop_runtime.model.problem import Domain, Problem

Edge = tuple[int, int]


def random_problem(
    *, variables: int = 10, values: int = 10, density: float = 0.3, seed: int = 0
) -> Problem:
    """The class <n, d, p1> of Gutierrez and Meseguer: connected and binary.

    A quarter of the functions have costs 0..1000, and the others 0..10.
    """
    _at_least(1, variables=variables, values=values)
    rng = random.Random(seed)
    problem = Problem(f"random-{variables}-{values}-{density}-{seed}")
    domain = Domain(range(values))
    for number in range(variables):
        problem.add_variable(f"x{number}", domain)
    edges = _connected_graph(variables, max(_edge_count(variables, density), variables - 1), rng)
    large = set(rng.sample(edges, round(len(edges) / 4)))
    for first, second in edges:
        top = 1000 if (first, second) in large else 10
        costs = np.array([rng.randint(0, top) for _ in range(values**2)]).reshape(values, values)
        problem.add_function(f"c{first}_{second}", [f"x{first}", f"x{second}"], costs)
    return problem


GENERATORS: dict[str, Callable[..., Problem]] = {"random": random_problem}


def generate(kind: str, **options: Any) -> Problem:
    """A benchmark problem. The options are those of `dcop generate KIND`, `seed` included."""
    if kind not in GENERATORS:
        raise InputError(f"the generator {brief(kind)} is none of {', '.join(GENERATORS)}")
    known = inspect.signature(GENERATORS[kind]).parameters
    for key in options:
        if key not in known:
            raise InputError(f"{kind} has no option {brief(key)}{suggest(key, known)}")
    try:
        return validate_call(GENERATORS[kind])(**options)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{kind}: {fault['loc'][0]}: {fault['msg']}") from None


def _at_least(least: int, **counts: int) -> None:
    for name, count in counts.items():
        if count < least:
            raise InputError(f"{name} must be at least {least}, not {count}")


def _edge_count(nodes: int, density: float) -> int:
    if not 0 <= density <= 1:
        raise InputError(f"the density must be from 0 to 1, not {density}")
    return int(density * (nodes * (nodes - 1) // 2) + 0.5)


def _add_edges(edges: set[Edge], nodes: int, count: int, rng: random.Random) -> list[Edge]:
    """`edges`, filled up at random to `count`."""
    if count > nodes * (nodes - 1) // 4:  # dense: drawing pairs would mostly hit taken ones
        free = [pair for pair in combinations(range(nodes), 2) if pair not in edges]
        edges.update(rng.sample(free, count - len(edges)))
    while len(edges) < count:
        first, second = sorted(rng.sample(range(nodes), 2))
        edges.add((first, second))
    return sorted(edges)


def _connected_graph(nodes: int, count: int, rng: random.Random) -> list[Edge]:
    """A uniformly random spanning tree, and then random edges."""
    import networkx  # slow to import, and only some generators need it

    tree = networkx.from_prufer_sequence([rng.randrange(nodes) for _ in range(nodes - 2)])
    edges = {(min(edge), max(edge)) for edge in tree.edges} if nodes > 1 else set()
    return _add_edges(edges, nodes, count, rng)
