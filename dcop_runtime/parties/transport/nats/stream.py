"""A run's JetStream stream, and each endpoint's inbox in it."""

from contextlib import suppress

from nats.js import api
from nats.js.errors import BadRequestError, NotFoundError

from dcop_runtime.errors import RunError
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.subjects import COORDINATOR, Subjects, described

ACK_SECONDS = 3
_ABANDONED_SECONDS = 24 * 3600  # then the broker drops the mail of a coordinator that was killed


class Stream:
    """The coordinator's hold on a run's stream. Parties need no right to manage anything."""

    def __init__(self, connection: Connection, subjects: Subjects) -> None:
        self._jetstream = connection.client.jetstream()
        self._broker = connection.broker
        self._subjects = subjects

    async def create(self) -> None:
        await self.remove()  # what a killed run of this name left behind
        try:
            await self._jetstream.add_stream(
                name=self._subjects.stream,
                subjects=[self._subjects.mail("*", "*")],
                retention=api.RetentionPolicy.WORK_QUEUE,
                storage=api.StorageType.FILE,
                max_age=_ABANDONED_SECONDS,
            )
            await self.add_inbox(COORDINATOR)
        except PASSING as error:
            cause = f"is JetStream on (nats-server -js)? {error}"
            raise RunError(f"the NATS broker at {self._broker} made no stream; {cause}") from None

    async def add_inbox(self, endpoint: str) -> None:
        try:
            await self._jetstream.add_consumer(
                self._subjects.stream,
                durable_name=endpoint,
                filter_subject=self._subjects.mail(endpoint, "*"),
                ack_policy=api.AckPolicy.EXPLICIT,
                ack_wait=ACK_SECONDS,
                max_ack_pending=-1,
            )
        except BadRequestError as error:
            cause = error.description
            raise RunError(f"the broker made no inbox for {described(endpoint)}: {cause}") from None

    async def is_gone(self) -> bool:
        try:
            await self._jetstream.stream_info(self._subjects.stream)
        except PASSING as error:
            return isinstance(error, NotFoundError)
        return False

    async def remove(self) -> None:
        with suppress(*PASSING):
            await self._jetstream.delete_stream(self._subjects.stream)
