"""The base of all messages, and field types that a trace shows by name."""

from enum import Enum, auto
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict


class Message(BaseModel):
    """A frozen, typed message. `type` names it in metrics and traces, and on the wire.

    It defaults to the name of the class in capitals. Within a process the receiver gets the
    very object that was sent, so neither side may change a list or a dict inside it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="constants")

    type: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "type" not in vars(cls):
            cls.type = cls.__name__.upper()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _are_equal(self.__dict__, other.__dict__)

    def __hash__(self) -> int:
        return hash(tuple(v.shape if isinstance(v, np.ndarray) else v for v in vars(self).values()))


def _are_equal(first: Any, second: Any) -> bool:
    """As `==`, which between arrays gives no single answer."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_are_equal(first[k], second[k]) for k in first)
    if isinstance(first, tuple | list) and type(first) is type(second):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return bool(first == second)


class Shown(Enum):
    """Marks a field for the trace, which would otherwise show bare integers."""

    COST = auto()
    ASSIGNMENT = auto()
    SENDER_VALUE = auto()
    TABLES = auto()
    GROUP = auto()
    WHOLE = auto()  # an array, however long


Cost = Annotated[int, Shown.COST]
Assignment = Annotated[dict[str, int], Shown.ASSIGNMENT]
SenderValue = Annotated[int, Shown.SENDER_VALUE]
