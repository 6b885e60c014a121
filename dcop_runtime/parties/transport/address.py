"""Where and when the parties to a run find each other."""

from collections.abc import Sequence
from dataclasses import dataclass

from dcop_runtime.errors import InputError
from dcop_runtime.parties.transport.broker import Broker
from dcop_runtime.parties.transport.endpoints import token

PULSE_SECONDS = 1.0
SILENCE_SECONDS = 10.0  # by default, whoever is quiet for this long is lost

_LEAST_SILENCE = 2 * PULSE_SECONDS
_REPLICAS = range(1, 6)
_SECONDS_FOR_BROKER = 30
_SECONDS_FOR_OTHERS = 600  # people start the other processes


@dataclass(frozen=True)
class RunAddress:
    broker: Broker
    run: str
    wait_for_broker: float
    wait_for_others: float
    silence: float
    replicas: int

    @classmethod
    def of(
        cls,
        nats: str | Sequence[str] | Broker,
        run: str,
        wait: float | None,
        silence: float | None,
        replicas: int | None = None,
    ) -> "RunAddress":
        token(run)  # refuses a name that cannot be one
        if wait is not None and not wait > 0:
            raise InputError(f"the wait must be more than 0 seconds, not {wait}")
        if silence is not None and not silence >= _LEAST_SILENCE:
            raise InputError(
                f"the silence must be at least {_LEAST_SILENCE:g} seconds, not {silence}"
            )
        if replicas is not None and replicas not in _REPLICAS:
            raise InputError(
                f"a stream can have from 1 to {_REPLICAS[-1]} replicas, not {replicas}"
            )
        return cls(
            nats
            if isinstance(nats, Broker)
            else Broker(nats if isinstance(nats, str) else ",".join(nats)),
            run,
            float(wait or _SECONDS_FOR_BROKER),
            float(wait or _SECONDS_FOR_OTHERS),
            float(silence or SILENCE_SECONDS),
            int(replicas or 1),
        )
