"""The parameters of the BnB-ADOPT family, and each agent's place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from dcop_runtime.agents.bnb_adopt.tuning import TUNING
from dcop_runtime.model.graphs.pseudo_tree import TreePlace, pseudo_tree
from dcop_runtime.model.graphs.shape import Shape
from dcop_runtime.runtime.agent import Parameters

_FIRST_TOP = "start from the best of some greedy solutions"


class HeuristicParams(Parameters):
    heuristic: Literal["dp2", "none"] = Field(default="dp2", description="where lower bounds start")


class SearchParams(HeuristicParams):
    first_top: bool = Field(default=False, description=_FIRST_TOP)


class ConsistencyParams(SearchParams):
    first_top: bool = Field(default=True, description=_FIRST_TOP)


class MultipleParams(ConsistencyParams):
    representations: int | None = Field(
        default=None,
        ge=1,
        description="how many orders; by default half the variables, and at most 8",
    )


@dataclass(frozen=True)
class SearchPlace(TreePlace):
    context: tuple[str, ...]  # the ancestors that are linked to its subtree
    child_contexts: dict[str, tuple[str, ...]]
    group_size: int
    representations: int
    leads: int | None  # the representation whose order it starts, other than the tree's own


def search_places(
    shape: Shape, variables: Sequence[str], representations: int | None
) -> dict[str, SearchPlace]:
    tree = pseudo_tree(shape, variables)
    position = {name: place for place, name in enumerate(tree)}
    contexts: dict[str, tuple[str, ...]] = {}
    for name in reversed(tree):
        shape.checkpoint()
        linked = set(tree[name].above).union(*(contexts[child] for child in tree[name].children))
        contexts[name] = tuple(sorted(linked - {name}, key=position.__getitem__))

    wanted = representations or min(len(variables) // 2, TUNING.max_default_representations)
    count = max(1, min(wanted, len(variables)))
    # Costs gather at an order's first variable, and most of all at a well-connected one.
    by_degree = sorted(list(tree)[1:], key=lambda name: -len(shape.graph[name]))
    leaders = {name: number for number, name in enumerate(by_degree[: count - 1], start=1)}
    return {
        name: SearchPlace(
            **vars(place),
            context=contexts[name],
            child_contexts={child: contexts[child] for child in place.children},
            group_size=len(variables),
            representations=count,
            leads=leaders.get(name),
        )
        for name, place in tree.items()
    }
