"""Where and when the parties to a run find each other."""

from dataclasses import dataclass

from dcop_runtime.errors import InputError
from dcop_runtime.parties.transport.nats.broker import Broker
from dcop_runtime.parties.transport.nats.subjects import Subjects, token

_SECONDS_FOR_BROKER = 30
_SECONDS_FOR_OTHERS = 600  # people start the other processes


@dataclass(frozen=True)
class RunAddress:
    broker: Broker
    subjects: Subjects
    wait_for_broker: float
    wait_for_others: float

    @classmethod
    def of(cls, nats: str | Broker, run: str, wait: float | None) -> "RunAddress":
        token(run)  # refuses a name that cannot be one
        if wait is not None and not wait > 0:
            raise InputError(f"the wait must be more than 0 seconds, not {wait}")
        broker = Broker(nats) if isinstance(nats, str) else nats
        return cls(broker, Subjects(run), wait or _SECONDS_FOR_BROKER, wait or _SECONDS_FOR_OTHERS)
