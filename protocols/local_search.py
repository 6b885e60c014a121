"""The messages that the local searches add to those of their rounds."""

from typing import Annotated

from dcop_runtime.protocols.arrays import PackedRows
from dcop_runtime.protocols.base import Cost, Message, SenderValue, Shown
from dcop_runtime.protocols.toolkit import RoundValue


class Marginals(RoundValue):
    """Max-Sum: the sender's message to each function that it shares with the receiver."""

    type = "Q"
    costs: Annotated[bytes, PackedRows(), Shown.WHOLE]


class NewMarginals(Message):
    """A-Max-Sum: the same, sent when it has changed."""

    type = "Q"
    costs: Annotated[bytes, PackedRows(), Shown.WHOLE]


class Moved(Message):
    """A-DSA: the sender's first value, or a new one."""

    type = "VALUE"
    value: SenderValue


class Gain(Message):
    """MGM and MGM-2: how much the sender, or its pair, could save by moving."""

    gain: Cost


class Offer(Message):
    """MGM-2: whether the sender offers a joint move in this round, to anyone.

    Only its chosen partner gets `savings`: for each of the sender's values, what that saves in
    the functions that the two do not share.
    """

    is_offering: bool
    savings: Annotated[tuple[int, ...], Shown.COST] = ()


class Reply(Message):
    """MGM-2: the value that the offerer is to take, and the pair's gain; or no deal."""

    value: int | None = None
    gain: Cost = 0


class Go(Message):
    """MGM-2: whether the pair's gain beats that of the sender's other neighbours."""

    go: bool


class Improve(Message):
    """GDBA and DGLS: how much the sender could save by moving, under the penalties."""

    gain: float


class Sync(RoundValue):
    """DGLS: which of the functions in common the sender penalised in the round before."""

    penalised: tuple[int, ...] = ()
