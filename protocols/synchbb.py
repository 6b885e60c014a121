"""The messages of SynchBB."""

from dataclasses import dataclass
from typing import Annotated

from dcop_runtime.model.problem.functions import Value
from dcop_runtime.protocols.base import Assignment, Cost, Message, Shown


class Path(Message):
    """A partial assignment for the successor to extend."""

    assignment: Assignment
    cost: Cost
    ub: Cost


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
