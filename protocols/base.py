"""The base of all messages, and field types that a trace shows by name."""

from enum import Enum, auto
from typing import Annotated, Any, ClassVar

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


class Shown(Enum):
    """Marks a field for the trace, which would otherwise show bare integers."""

    COST = auto()
    ASSIGNMENT = auto()
    SENDER_VALUE = auto()
    TABLES = auto()
    GROUP = auto()


Cost = Annotated[int, Shown.COST]
Assignment = Annotated[dict[str, int], Shown.ASSIGNMENT]
SenderValue = Annotated[int, Shown.SENDER_VALUE]
