"""The messages of BnB-ADOPT and of its layers."""

from typing import Annotated, Literal

from pydantic import Field

from dcop_runtime.protocols.base import Assignment, Cost, Message, SenderValue, Shown

CostVector = Annotated[tuple[int, ...], Shown.COST]
SenderValues = Annotated[tuple[int, ...], Shown.SENDER_VALUE]


class Value(Message):
    """To a child or a pseudo-child. The counter goes up with each change of value."""

    value: SenderValue
    counter: int
    threshold: Cost
    top: Cost
    c0: CostVector  # one for each representation


class CostReport(Message):
    """To the parent: bounds on the sender's subtree, which hold in `context`."""

    type = "COST"
    context: Assignment
    counters: tuple[int, ...]  # in the order of `context`
    lb: Cost
    ub: Cost
    wants_threshold: bool
    contributions: CostVector  # the subtree's part of C0, in each representation


class Stop(Message):
    """The search is over.

    `better`: in this final context, find the subtree's solution that costs `cost`.
    `first`: nothing beats the first top. `empty`: nothing is acceptable.
    """

    outcome: Literal["better", "first", "empty"]
    context: Assignment = Field(default_factory=dict)
    counters: tuple[int, ...] = ()
    cost: Cost = 0


class Heuristic(Message):
    """DP2: the least that the sender's subtree can cost, for each value of its parent."""

    costs: CostVector


class Guess(Message):
    """The sender's value in each of the greedy solutions. To the parent, also their costs."""

    values: SenderValues
    costs: CostVector = ()
    contributions: CostVector = ()


class Top(Message):
    """Which greedy solution won, and at what cost. The search starts with it."""

    winner: int
    top: Cost
    c0: CostVector


class Order(Message):
    """The token that builds one representation's order."""

    representation: int
    order: tuple[str, ...]


class Deletion(Message):
    type = "DEL"
    values: SenderValues


class UnaryCosts(Message):
    """What the receiver must add to its unary costs, in some of the representations."""

    type = "UCO"
    representations: tuple[int, ...]
    costs: Annotated[tuple[tuple[int, ...], ...], Shown.COST]
