"""Sends and receives frames through a run's JetStream stream.

A chunk is published until the broker says that it is stored, and delivered until we
acknowledge it. Either may repeat it, which the numbers in `framing` undo.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import anyio
from nats.aio.msg import Msg
from nats.js.errors import BadRequestError

from dcop_runtime.errors import RunError, shareable
from dcop_runtime.parties.transport.framing import Chunker, Reassembler, is_earlier, session_of
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.stream import ACK_SECONDS
from dcop_runtime.parties.transport.nats.subjects import Subjects, described
from dcop_runtime.runtime.tasks import plain_task_group

# Heartbeats wait behind what is in flight, so on a slow link that must be little.
_WINDOW = 4  # chunks on their way at once; while it is full, frames gather into larger ones
_MAX_CHUNK = 1 << 16
_RETRY_SECONDS = 0.1
_PULL_CHUNKS = 256
_PULL_BYTES = _WINDOW * (_MAX_CHUNK + 1000)  # with their subjects
_PULL_SECONDS = 1
_TOO_MANY = re.compile(r"Exceeded MaxRequestBatch of (\d+)")
_PULL_IS_OVER = re.compile("timeout|exceeds maxbytes|batch completed", re.IGNORECASE)


class Transport:
    def __init__(
        self,
        connection: Connection,
        subjects: Subjects,
        endpoint: str,
        session: bytes,
        on_frame: Callable[[str, bytes], None],
    ) -> None:
        """`on_frame` takes the sender and a frame, and raises `ValueError` at a malformed one."""
        self._connection = connection
        self._jetstream = connection.client.jetstream()
        self._subjects = subjects
        self._endpoint = endpoint
        self._on_frame = on_frame
        self._has_mail = anyio.Event()
        self._batch = _PULL_CHUNKS
        self.on_chunk: Callable[[str], None] = lambda sender: None
        self.begin(session)

    def begin(self, session: bytes) -> None:
        """Whatever an earlier session has yet to send or to receive is dropped."""
        self._session = session
        self._outgoing = defaultdict[str, Chunker](lambda: Chunker(session))
        self._incoming = defaultdict[str, Reassembler](lambda: Reassembler(session))

    def send(self, receiver: str, frame: bytes) -> None:
        self._outgoing[receiver].add(frame)
        self._has_mail.set()

    def counts(self) -> tuple[dict[str, int], dict[str, int]]:
        """The chunks sent to each endpoint, and those received in order from each."""
        return (
            {receiver: chunker.count for receiver, chunker in self._outgoing.items()},
            {sender: reassembler.count for sender, reassembler in self._incoming.items()},
        )

    async def run(self) -> None:
        window = anyio.Semaphore(_WINDOW)
        max_payload = min(self._connection.client.max_payload, _MAX_CHUNK)
        async with plain_task_group() as tasks:
            tasks.start_soon(self._receive)
            while True:
                await self._has_mail.wait()
                self._has_mail = anyio.Event()
                while waiting := [item for item in self._outgoing.items() if item[1]]:
                    for receiver, chunker in waiting:
                        await window.acquire()
                        tasks.start_soon(self._publish, receiver, chunker.take(max_payload), window)

    async def _publish(self, receiver: str, chunk: bytes, window: anyio.Semaphore) -> None:
        subject, first_try = self._subjects.mail(receiver, self._endpoint), anyio.current_time()
        timeout = ACK_SECONDS
        while True:
            try:
                if self._connection.client.is_connected:
                    await self._jetstream.publish(subject, chunk, timeout=timeout)
                    break
            except PASSING as error:
                timeout += ACK_SECONDS  # perhaps the route is only slow
                is_refused = isinstance(error, BadRequestError)
                if (
                    is_refused
                    or self._connection.silence(first_try) > 2 * self._connection.patience
                ):
                    raise shareable(
                        RunError(f"the broker does not store our messages: {error}")
                    ) from None
            await anyio.sleep(_RETRY_SECONDS)
        window.release()

    async def _receive(self) -> None:
        """Keeps a pull open, and takes all that has come before the agents run again.

        nats-py's `fetch` will not do: with a batch it waits to fill it, and one at a time it
        falls behind an algorithm that answers every message with several.
        """
        client, arrived, has_news = self._connection.client, list[Msg](), anyio.Event()

        async def on_delivery(delivery: Msg) -> None:
            arrived.append(delivery)
            has_news.set()

        inbox, pull = client.new_inbox(), self._subjects.pull(self._endpoint)
        await client.subscribe(inbox, cb=on_delivery)
        left = 0
        while True:
            with suppress(*PASSING):
                if left <= 0 and client.is_connected:
                    limits = {"max_bytes": _PULL_BYTES, "expires": _PULL_SECONDS * 10**9}
                    request = json.dumps({"batch": self._batch, **limits}).encode()
                    await client.publish(pull, request, reply=inbox)
                    left = self._batch
            with anyio.move_on_after(_PULL_SECONDS * 1.5 if left > 0 else _RETRY_SECONDS):
                await has_news.wait()
            deliveries, arrived, has_news = arrived, [], anyio.Event()
            chunks = [delivery for delivery in deliveries if delivery.reply]
            # Anything else is the broker's word that the pull is over. So is silence.
            left = left - len(chunks) if deliveries and len(chunks) == len(deliveries) else 0
            for delivery in chunks:
                await self._take(delivery)
            for delivery in deliveries:
                if not delivery.reply:
                    await self._heed((delivery.headers or {}).get("Description", ""))

    async def _take(self, delivery: Msg) -> None:
        sender = delivery.subject.rpartition(".")[2]
        if not is_earlier(session_of(delivery.data), self._session):
            # It is for a session that we have yet to hear of, or for a new run that has taken our
            # name: leave it to come again.
            if self._incoming[sender].is_of_another_session(delivery.data):
                return
            self.on_chunk(sender)
            with blaming(sender):
                for frame in self._incoming[sender].add(delivery.data):
                    self._on_frame(sender, frame)
        with suppress(*PASSING):  # then it comes again, and is dropped
            await delivery.ack()

    async def _heed(self, why_the_pull_ended: str) -> None:
        if limit := _TOO_MANY.search(why_the_pull_ended):  # the server's `max_request_batch`
            self._batch = int(limit[1])
        elif not _PULL_IS_OVER.search(why_the_pull_ended):
            await anyio.sleep(_RETRY_SECONDS)


@contextmanager
def blaming(sender: str) -> Iterator[None]:
    """A `ValueError` in this block means that `sender` sent something malformed."""
    try:
        yield
    except ValueError as error:
        cause = " ".join(str(error).split())[:300]
        what = f"a malformed message came from {described(sender)}"
        raise shareable(RunError(f"{what}: {cause}"), what) from None
