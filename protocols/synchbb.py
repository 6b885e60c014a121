"""The messages of SynchBB."""

from dcop_runtime.protocols.base import Assignment, Cost, Message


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
