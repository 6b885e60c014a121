"""The messages of SynchBB."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import GetCoreSchemaHandler, GetPydanticSchema
from pydantic_core import core_schema

from dcop_runtime.model.problem.functions import Value
from dcop_runtime.protocols.base import Cost, Message, Shown

RunningTotal = tuple[int, int, int]
"""Of a sum: the total so far, the most that its later members can add, and how many they are."""


def as_dict(assignment: Mapping[str, int]) -> dict[str, int]:
    pieces = assignment.maps[::-1] if isinstance(assignment, ChainMap) else [assignment]
    whole: dict[str, int] = {}
    for piece in pieces:
        whole.update(piece)
    return whole


def _shared_as_it_is(source: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
    """A long path is a chain of pieces that its agents share. On the wire it is one dict."""
    return core_schema.json_or_python_schema(
        handler(dict[str, int]),
        core_schema.any_schema(),
        serialization=core_schema.plain_serializer_function_ser_schema(as_dict),
    )


class Path(Message):
    """A partial assignment for the successor to extend."""

    assignment: Annotated[Mapping[str, int], GetPydanticSchema(_shared_as_it_is), Shown.ASSIGNMENT]
    cost: Cost
    ub: Cost


class PathWithTotals(Path):
    """With the sums that it has begun and not ended. `cost` has the least that each can cost."""

    type = "PATH"
    totals: dict[str, RunningTotal]


class Backtrack(Message):
    """The last path has no extension under `ub`, which may have fallen meanwhile."""

    ub: Cost


class Stop(Message):
    """The first agent has run out of values."""


@dataclass(frozen=True)
class Classes:
    """A symmetry group: the variables of each class may swap, and so may the values of each."""

    variables: tuple[tuple[str, ...], ...]
    values: tuple[tuple[Value, ...], ...]  # those of projected variables stay: they still bind
    domains: tuple[tuple[Value, ...], ...]  # the one domain of each class of variables


class SymmetricBacktrack(Backtrack):
    """With the symmetries of all functions that the sender and its successors have evaluated."""

    type = "BACKTRACK"
    group: Annotated[Classes, Shown.GROUP]


class GivenUp(SymmetricBacktrack):
    """An agent has had its `max_paths`, so the search ends with no proof."""

    type = "GIVE_UP"
