"""A run's JetStream stream, and each endpoint's inbox in it."""

from contextlib import suppress

import anyio
from nats.js import api
from nats.js.errors import BadRequestError, NotFoundError

from dcop_runtime.errors import RunError
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.subjects import COORDINATOR, Subjects, described

ACK_SECONDS = 3
_ABANDONED_SECONDS = 24 * 3600  # then the broker drops the mail of a coordinator that was killed
_RETRY_SECONDS = 0.25
# With `max_bytes_required`, a stream must state a size, and one that the account has room for.
_SIZES = (None, 1 << 30, 1 << 27, 1 << 24, 1 << 21)
# JetStream's error codes.
_NO_LEADER = 10008
_CLUSTER_NOT_READY = (_NO_LEADER, 10005)
_ABOUT_ITS_SIZE = (10113, 10122, 10047, 10002)


class Stream:
    """The coordinator's hold on a run's stream. Parties need no right to manage anything."""

    def __init__(self, connection: Connection, subjects: Subjects) -> None:
        self._jetstream = connection.client.jetstream()
        self._broker = connection.broker
        self._patience = connection.patience
        self._subjects = subjects

    async def create(self, replicas: int) -> None:
        await self.remove()  # what a killed run of this name left behind
        sizes, started = list(_SIZES), anyio.current_time()
        while True:
            try:
                await self._add_stream(replicas, sizes[0])
                await self.add_inbox(COORDINATOR)
                return
            except PASSING as error:
                code = getattr(error, "err_code", None)
                is_passing = code in _CLUSTER_NOT_READY or isinstance(error, TimeoutError)
                if code in _ABOUT_ITS_SIZE and len(sizes) > 1:
                    del sizes[0]
                elif is_passing and anyio.current_time() - started < self._patience:
                    await anyio.sleep(_RETRY_SECONDS)
                else:
                    raise RunError(self._why_no_stream(error, replicas)) from None

    async def _add_stream(self, replicas: int, size: int | None) -> None:
        await self._jetstream.add_stream(
            name=self._subjects.stream,
            subjects=[self._subjects.mail("*", "*")],
            retention=api.RetentionPolicy.WORK_QUEUE,
            storage=api.StorageType.FILE,
            max_age=_ABANDONED_SECONDS,
            max_bytes=size,
            discard=api.DiscardPolicy.NEW,  # a full stream makes senders wait, and loses nothing
            num_replicas=replicas,
        )

    def _why_no_stream(self, error: Exception, replicas: int) -> str:
        cause = f"is JetStream on (nats-server -js)? {error}"
        if description := getattr(error, "description", None):
            cause = description + f" (it was asked for {replicas} replicas)" * (replicas > 1)
        return f"the NATS broker at {self._broker} made no stream; {cause}"

    async def is_there(self) -> bool:
        try:
            await self._jetstream.stream_info(self._subjects.stream)
        except PASSING as error:  # a cluster that is choosing a leader may well have it
            return isinstance(error, TimeoutError) or getattr(error, "err_code", 0) == _NO_LEADER
        return True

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
