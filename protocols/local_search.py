"""The messages that MGM and Max-Sum add to those of their rounds."""

from typing import Annotated

import numpy as np

from dcop_runtime.protocols.arrays import Array
from dcop_runtime.protocols.base import Cost, Message, Shown
from dcop_runtime.protocols.blocks import RoundValue


class Marginals(RoundValue):
    """Max-Sum: the sender's message to each function that it shares with the receiver."""

    type = "Q"
    costs: Annotated[Array[np.float64], Shown.WHOLE]


class Gain(Message):
    """MGM: how much the sender could save by moving."""

    gain: Cost
