"""The messages of rounds, snapshots and phases. Links are FIFO, so none needs to name its round."""

from typing import Annotated

from dcop_runtime.protocols.base import Assignment, Cost, Message, SenderValue, Shown

Subtotals = Annotated[tuple[int, ...], Shown.COST]


class RoundValue(Message):
    """The sender's value in this round. The search for the best round rides along."""

    type = "VALUE"
    value: SenderValue
    best_round: int
    last_round: int
    subtotals: Subtotals = ()  # to the parent: what its subtree cost in some more rounds


class LastSubtotals(Message):
    """After the last round: the subtotals that had yet to go up."""

    type = "TALLY"
    subtotals: Subtotals


class BestRoundChosen(Message):
    """The root's last word on which round was best."""

    type = "BEST"
    round: int
    cost: Cost


class Marker(Message):
    """The sender's value in this snapshot, and whether the one before was the best so far."""

    value: SenderValue
    was_best: bool


class SnapshotTally(Message):
    """What the sender's subtree costs in this snapshot, and whether all there had come to rest."""

    type = "TALLY"
    cost: Cost
    is_quiet: bool


class LastSnapshot(Message):
    """The root ends the search: whether the last snapshot was the best, and what the best costs."""

    type = "BEST"
    was_best: bool
    cost: Cost


class Final(Message):
    """After a phase: the value on which the sender ended."""

    value: SenderValue


class FinalValues(Message):
    """After a phase: an owner's last values, of the variables that the receiver needs."""

    assignment: Assignment


class Standing(Message):
    """After a phase: what the final values cost, and the best bound; in a subtree, or in all."""

    cost: Cost
    bound: Cost
