"""A coordinator's claim to its run's name. A live run of that name must come to no harm."""

import anyio
import nats.errors

from dcop_runtime.errors import InputError
from dcop_runtime.parties.transport.nats.address import RunAddress
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.stream import Stream
from dcop_runtime.parties.transport.nats.subjects import COORDINATOR

_PROBE_SECONDS = 0.5


async def claim(connection: Connection, address: RunAddress, stream: Stream) -> None:
    """Where the run's stream is there, its coordinator may only be slow, or cut off for a moment.

    So it has as long to answer as its parties would give it, and must then be off the broker.
    """
    subjects, started = address.subjects, anyio.current_time()
    in_use = f"the run name {subjects.run!r} is used twice"
    patience = address.silence if await stream.is_there() else 0
    while True:
        try:
            await connection.client.request(subjects.pulse(COORDINATOR), timeout=_PROBE_SECONDS)
            raise InputError(in_use)
        except PASSING as error:
            is_gone = isinstance(error, nats.errors.NoRespondersError)
        if not patience or connection.silence(started) > patience:
            break
        await anyio.sleep(_PROBE_SECONDS / 5)
    if patience and not is_gone:
        raise InputError(f"{in_use}: the other coordinator is silent, but still connected")
