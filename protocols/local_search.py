"""The messages of DSA, MGM and Max-Sum. Links are FIFO, so none needs to name its round."""

from typing import Annotated

import numpy as np

from dcop_runtime.protocols.arrays import Array
from dcop_runtime.protocols.base import Cost, Message, SenderValue, Shown

Subtotals = Annotated[tuple[int, ...], Shown.COST]


class RoundValue(Message):
    """The sender's value in this round. The search for the best round rides along."""

    type = "VALUE"
    value: SenderValue
    best_round: int
    last_round: int
    subtotals: Subtotals = ()  # to the parent: what its subtree cost in some more rounds


class Marginals(RoundValue):
    """Max-Sum: the sender's message to each function that it shares with the receiver."""

    type = "Q"
    costs: Annotated[Array[np.float64], Shown.WHOLE]


class Gain(Message):
    """MGM: how much the sender could save by moving."""

    gain: Cost


class Tally(Message):
    """After the last round: the subtotals that had yet to go up."""

    subtotals: Subtotals


class Best(Message):
    """The root's last word on which round was best."""

    round: int
    cost: Cost
