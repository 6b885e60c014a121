"""A run's JetStream stream, and each endpoint's inbox in it."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import anyio
from nats.js import api
from nats.js.errors import BadRequestError, NoStreamResponseError, NotFoundError

from dcop_runtime.errors import RunError
from dcop_runtime.parties.transport.endpoints import COORDINATOR, described
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.subjects import Subjects

T = TypeVar("T")

ACK_SECONDS = 3
_ABANDONED_SECONDS = 24 * 3600  # then the broker drops the mail of a coordinator that was killed
_RETRY_SECONDS = 0.25
# With `max_bytes_required`, a stream must state a size, and one that the account has room for.
_SIZES = (None, 1 << 30, 1 << 27, 1 << 24, 1 << 21)
# JetStream's error codes.
_CLUSTER_NOT_READY = (10008, 10005)
_NAME_IN_USE = 10058  # by a stream that a cluster has yet to remove
_TOO_MANY_CONSUMERS = 10026
_ABOUT_ITS_SIZE = (10113, 10122, 10047, 10002)


class NoRoomError(RunError):
    """The account may have no more consumers."""


class Stream:
    """The coordinator's hold on a run's stream. Parties need no right to manage anything."""

    def __init__(self, connection: Connection, subjects: Subjects) -> None:
        self._jetstream = connection.jetstream
        self._connection = connection
        self._subjects = subjects

    async def description(self) -> str | None:
        """None if there is no such stream. It raises what a request does, if nobody can say."""
        try:
            info = await self._jetstream.stream_info(self._subjects.stream)
        except NotFoundError:
            return None
        return info.config.description or ""

    async def find(self) -> str | None:
        """Return the `description`, once a cluster is ready to give it."""
        try:
            return await self._patiently(self.description)
        except PASSING as error:
            raise RunError(self._why_no_stream(error)) from None

    async def create(self, description: str, replicas: int) -> None:
        async def replace() -> None:
            await self.remove()  # what a killed run of this name left behind
            await self._add_stream(description, replicas, sizes[0])
            await self.add_inbox(COORDINATOR)

        sizes = list(_SIZES)
        while True:
            try:
                return await self._patiently(replace)
            except PASSING as error:
                if getattr(error, "err_code", None) not in _ABOUT_ITS_SIZE or len(sizes) == 1:
                    raise RunError(self._why_no_stream(error, replicas)) from None
                del sizes[0]

    async def take_over(self, marker: bytes) -> int:
        """Store `marker`, and return its number, which is higher than any before in this stream."""

        async def store() -> int:
            await self.add_inbox(COORDINATOR)  # the last coordinator may have died before that
            subject = self._subjects.mail(COORDINATOR, COORDINATOR)
            return (await self._jetstream.publish(subject, marker)).seq

        try:
            return await self._patiently(store, also=(NoStreamResponseError,))
        except PASSING as error:
            raise RunError(f"the broker does not store our messages: {error}") from None

    async def _patiently(
        self, request: Callable[[], Awaitable[T]], also: tuple[type[Exception], ...] = ()
    ) -> T:
        """Ask again while the broker is away, or a cluster is choosing a leader."""
        deadline = anyio.current_time() + self._connection.patience
        while True:
            try:
                return await request()
            except PASSING as error:
                is_early = getattr(error, "err_code", None) in (*_CLUSTER_NOT_READY, _NAME_IN_USE)
                is_passing = is_early or isinstance(error, (TimeoutError, *also))
                if not is_passing or anyio.current_time() > deadline:
                    raise
            await anyio.sleep(_RETRY_SECONDS)

    async def _add_stream(self, description: str, replicas: int, size: int | None) -> None:
        await self._jetstream.add_stream(
            name=self._subjects.stream,
            description=description,
            subjects=[self._subjects.mail("*", "*")],
            retention=api.RetentionPolicy.WORK_QUEUE,
            storage=api.StorageType.FILE,
            max_age=_ABANDONED_SECONDS,
            max_bytes=size,
            discard=api.DiscardPolicy.NEW,  # a full stream makes senders wait, and loses nothing
            num_replicas=replicas,
        )

    def _why_no_stream(self, error: Exception, replicas: int = 1) -> str:
        if description := getattr(error, "description", None):
            cause = description + f" (it was asked for {replicas} replicas)" * (replicas > 1)
        elif domain := self._connection.domain:
            cause = f"no JetStream answers in the domain {domain!r}; is --js-domain right?"
        else:
            cause = "is JetStream on (nats-server -js)? Behind a leaf node, give --js-domain"
        return f"the NATS broker at {self._connection.broker} made no stream; {cause}"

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
            kind = NoRoomError if error.err_code == _TOO_MANY_CONSUMERS else RunError
            cause = error.description
            raise kind(f"the broker made no inbox for {described(endpoint)}: {cause}") from None

    async def remove(self) -> None:
        with suppress(*PASSING):
            await self._jetstream.delete_stream(self._subjects.stream)
