"""What the local searches have in common: their cycles, and a shallow tree for the best round."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from pydantic import Field

from dcop_runtime.model.graphs.shape import Shape, shallow_tree
from dcop_runtime.runtime.agent import Agent, Parameters
from dcop_runtime.runtime.placement import Placement, place_each_component


class RoundParams(Parameters):
    cycles: int = Field(default=100, ge=0, description="how many rounds")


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
    parents, children = shallow_tree(shape.graph, variables)
    depths = dict.fromkeys(variables, 0)
    for name, parent in parents.items():
        shape.checkpoint()
        if parent is not None:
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


class LocalSearch(Agent):
    Params: ClassVar[type[RoundParams]] = RoundParams
    Place = RoundPlace
    place: RoundPlace

    @classmethod
    def place_agents(cls, shape: Shape, params: Any) -> Placement[RoundPlace]:
        return place_each_component(shape, partial(round_places, shape))
