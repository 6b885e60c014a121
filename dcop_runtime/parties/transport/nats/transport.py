"""Sends and receives frames through a run's JetStream stream.

A chunk is published until the broker says that it is stored, and delivered until we
acknowledge it. Either may repeat it, which the numbers in `framing` undo.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import anyio
from nats.aio.msg import Msg

from dcop_runtime.errors import RunError, shareable
from dcop_runtime.parties.transport.address import RunAddress
from dcop_runtime.parties.transport.endpoints import blaming
from dcop_runtime.parties.transport.framing import Chunker, Reassembler, session_of
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.publisher import MAX_CHUNK, RETRY_SECONDS, Publisher
from dcop_runtime.parties.transport.nats.puller import Puller
from dcop_runtime.parties.transport.nats.subjects import Subjects
from dcop_runtime.parties.transport.sessions import is_earlier, is_farewell
from dcop_runtime.runtime.tasks import plain_task_group


class Transport:
    def __init__(
        self,
        connection: Connection,
        address: RunAddress,
        endpoint: str,
        session: bytes,
        on_frame: Callable[[str, bytes], None],
    ) -> None:
        """`on_frame` takes the sender and a frame, and raises `ValueError` at a malformed one."""
        self._connection = connection
        self._address = address
        self._endpoint = endpoint
        self._on_frame = on_frame
        self._can_send = anyio.Event()
        self._publisher = Publisher(connection, on_room=lambda: self._can_send.set())
        self._puller = Puller(connection, Subjects(address.run).pull(endpoint, connection.domain))
        self.on_chunk: Callable[[str], None] = lambda sender: None
        self.on_later_session: Callable[[bytes], None] = lambda session: None
        self.on_another_run: Callable[[str], None] = lambda sender: None
        self.begin(session)

    def begin(self, session: bytes) -> None:
        """Whatever an earlier session has yet to send or to receive is dropped."""
        self.session = session
        self._outgoing = defaultdict[str, Chunker](lambda: Chunker(session))
        self._incoming = defaultdict[str, Reassembler](lambda: Reassembler(session))

    def send(self, receiver: str, frame: bytes) -> None:
        self._outgoing[receiver].add(frame)
        self._can_send.set()

    def counts(self) -> tuple[dict[str, int], dict[str, int]]:
        """The chunks sent to each endpoint, and those received in order from each."""
        return (
            {receiver: chunker.count for receiver, chunker in self._outgoing.items()},
            {sender: reassembler.count for sender, reassembler in self._incoming.items()},
        )

    async def all_stored(self) -> None:
        """Wait until the broker has all that was sent."""
        while any(self._outgoing.values()) or not self._publisher.is_idle:
            await anyio.sleep(RETRY_SECONDS / 10)

    async def run(self) -> None:
        await self._puller.open()
        await self._publisher.open()
        async with plain_task_group() as tasks:
            for task in (self._receive, self._publisher.retry, self._check_that_pulls_arrive):
                tasks.start_soon(task)
            await self._send_when_there_is_room()

    async def _send_when_there_is_room(self) -> None:
        """Receivers take turns. While there is no room, frames gather into larger chunks."""
        max_payload = min(self._connection.client.max_payload, MAX_CHUNK)
        while True:
            waiting = [item for item in self._outgoing.items() if item[1]]
            if not waiting:
                await self._wait_for_mail_or_room()
            for receiver, chunker in waiting:
                while not self._publisher.has_room:
                    await self._wait_for_mail_or_room()
                subject = Subjects(self._address.run).mail(receiver, self._endpoint)
                await self._publisher.publish(subject, chunker.take(max_payload))

    async def _wait_for_mail_or_room(self) -> None:
        self._can_send = anyio.Event()
        await self._can_send.wait()

    async def _receive(self) -> None:
        """Takes all that has come before the agents run again."""
        while True:
            for delivery in await self._puller.chunks():
                await self._take(delivery)

    async def _take(self, delivery: Msg) -> None:
        sender, session = delivery.subject.rpartition(".")[2], session_of(delivery.data)
        if is_earlier(self.session, session):
            self.on_later_session(session)
        if not is_earlier(session, self.session):
            # It is for a session that we have yet to hear of, or for a new run that has taken our
            # name: leave it to come again.
            if self._incoming[sender].is_of_another_session(delivery.data):
                # The parties of a run that ours has replaced may still be saying farewell.
                if not (is_earlier(self.session, session) or is_farewell(session)):
                    self.on_another_run(sender)
                return
            self.on_chunk(sender)
            with blaming(sender):
                for frame in self._incoming[sender].add(delivery.data):
                    self._on_frame(sender, frame)
        with suppress(*PASSING):  # then it comes again, and is dropped
            await delivery.ack()

    async def _check_that_pulls_arrive(self) -> None:
        """A leaf node passes mail on, but keeps JetStream's API to itself unless given a domain."""
        connection, publisher = self._connection, self._publisher
        while not self._puller.was_answered:
            if publisher.stored_since is not None and (
                connection.domain not in (None, publisher.domain)
                or connection.silence(publisher.stored_since) > self._address.silence
            ):
                raise shareable(RunError(_why_no_mail(connection.domain, publisher.domain)))
            await anyio.sleep(RETRY_SECONDS)


def _why_no_mail(given: str | None, actual: str | None) -> str:
    if not actual:
        cure = (
            "JetStream has no domain: leave out --js-domain, or behind a leaf node"
            if given
            else "behind a leaf node"
        ) + ", give the hub's JetStream a domain, and name it with --js-domain"
    elif given == actual:
        cure = f"a leaf node may be denied the subjects $JS.{actual}.API.>"
    elif given:
        cure = f"its domain is {actual!r}, and not {given!r}: give --js-domain {actual}"
    else:
        cure = f"behind a leaf node, give --js-domain {actual}"
    return f"JetStream stores mail, but requests to fetch it do not reach it; {cure}"
