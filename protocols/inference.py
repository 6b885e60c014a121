"""The messages of cluster tree elimination."""

from typing import Annotated

from dcop_runtime.protocols.base import Assignment, Message, Shown
from dcop_runtime.protocols.tables import WireTable

Tables = Annotated[tuple[WireTable, ...], Shown.TABLES]


class CostFunctions(Message):
    """What the sender's side of the tree costs, for each tuple of the separator."""

    type = "CF"
    tables: Tables


class SeparatorSolution(Message):
    """The values that the sender's side has fixed for the separator."""

    type = "SS"
    assignment: Assignment
