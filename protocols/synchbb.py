"""The messages of SynchBB."""

from typing import Annotated

from dcop_runtime.model.symmetry import Group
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


class SymmetricBacktrack(Backtrack):
    """With the symmetries of all functions that the sender and its successors have evaluated."""

    type = "BACKTRACK"
    group: Annotated[Group, Shown.GROUP]
