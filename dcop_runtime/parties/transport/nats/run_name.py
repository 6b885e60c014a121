"""A coordinator's hold on its run's name. A live run of that name must come to no harm.

The stream's description has the run's id and a hash of its coordinator's arguments. A newcomer is
refused if that coordinator answers. Otherwise:

- With the same arguments, it takes the run up: at once if the other is known to be off the broker,
  and else after a few more probes.
- With others, it waits out the silence. It is then refused if the other is known to be connected,
  and else begins a new run.

One that finds a later coordinator in its place answers nobody, and leaves the stream alone.
"""

import json
import math
import re
from contextlib import suppress

import anyio
from nats.aio.msg import Msg

from dcop_runtime.errors import InputError, RunError
from dcop_runtime.parties.coordination import Answer
from dcop_runtime.parties.transport.address import PULSE_SECONDS, RunAddress
from dcop_runtime.parties.transport.endpoints import COORDINATOR
from dcop_runtime.parties.transport.framing import Chunker
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.presence import Presence
from dcop_runtime.parties.transport.nats.stream import NoRoomError, Stream
from dcop_runtime.parties.transport.nats.subjects import Subjects
from dcop_runtime.parties.transport.sessions import first_session, is_earlier, new_run

NAME_IS_TAKEN = "the coordinator is lost: another has its run's name"

_PROBE_SECONDS = 0.5
_MOST_SECONDS_OF_PROBES = 3 * PULSE_SECONDS  # as long as a silent party keeps its place
_SHARE_OF_SILENCE_FOR_PROBES = 1 / 3  # the rest is for starting a process, and for parties to come
_SECONDS_FOR_ORPHANS = 2 * PULSE_SECONDS  # one to hear that they are, and one to agree on a plan
_PAUSE_SECONDS = 2 * PULSE_SECONDS  # a gap so long means that this process was stopped
_SECONDS_TO_REMOVE = 10
_DESCRIPTION = re.compile(r"run ((?:[0-9a-f]{2})+), arguments (\w+)")


class Tenure:
    def __init__(self, connection: Connection, address: RunAddress) -> None:
        self.session = b""
        self.is_superseded = False
        self._connection = connection
        self._address = address
        self._subject = Subjects(address.run).pulse(COORDINATOR)
        self._stream = Stream(connection, Subjects(address.run))
        self._presence = Presence(connection, Subjects(address.run))
        self._description: str | None = None  # of the stream, once that is ours
        self._has_orphans = self._dismisses_orphans = False
        self._checked_since = connection.up_since
        self._awake_at, self._announced_at = math.inf, -math.inf

    async def claim(self, arguments: str) -> None:
        found = await self._stream.find()
        await self._refuse_if_answered_within(0)
        earlier = _DESCRIPTION.fullmatch(found or "")
        if earlier and earlier[2] == arguments:
            await self._take_over(bytes.fromhex(earlier[1]))
            self._description = found
        else:
            if found is not None:
                await self._outwait_another_run()
            run = new_run()
            self.session = first_session(run)
            self._description = f"run {run.hex()}, arguments {arguments}"
            await self._stream.create(self._description, self._address.replicas)
        await self._presence.show()

    async def _take_over(self, run: bytes) -> None:
        if await self._presence.is_shown() is not False:
            share = _SHARE_OF_SILENCE_FOR_PROBES * self._address.silence
            await self._refuse_if_answered_within(min(share, _MOST_SECONDS_OF_PROBES))
        marker = Chunker(first_session(run)).take(self._connection.client.max_payload)
        self.session = first_session(run, term=await self._stream.take_over(marker))

    async def _outwait_another_run(self) -> None:
        """Its coordinator may only be cut off, so it has as long as its parties would give it."""
        await self._refuse_if_answered_within(self._address.silence)
        if await self._presence.is_shown():
            raise InputError(
                f"{self._in_use}: the other coordinator is silent, but still connected"
            )
        self._dismisses_orphans = True
        if self._has_orphans:
            await anyio.sleep(_SECONDS_FOR_ORPHANS)

    async def _refuse_if_answered_within(self, seconds: float) -> None:
        started = anyio.current_time()
        while True:
            with suppress(*PASSING):
                await self._connection.client.request(self._subject, timeout=_PROBE_SECONDS)
                raise InputError(self._in_use)
            if self._connection.silence(started) >= seconds:
                return
            await anyio.sleep(_PROBE_SECONDS / 5)

    @property
    def _in_use(self) -> str:
        return f"the run name {self._address.run!r} is used twice"

    async def add_inbox(self, endpoint: str) -> None:
        try:
            await self._stream.add_inbox(endpoint)
        except NoRoomError:
            if not await self._presence.withdraw():
                raise
            await self._stream.add_inbox(endpoint)

    async def hear_a_rival(self, message: Msg) -> None:
        """Another coordinator probes with a request, and announces its session without one."""
        self.is_superseded |= is_earlier(self.session, message.data)
        if message.reply and not self.is_superseded:
            await message.respond(b"")

    async def hear_an_orphan(self, pulse: Msg) -> None:
        """The parties of a run that ours replaces are told so while their stream still stands."""
        if _session_in(pulse.data):
            self._has_orphans = True
            if self._dismisses_orphans:
                answer = Answer(session="", failure=NAME_IS_TAKEN)
                await pulse.respond(answer.frame())

    def may_answer(self, pulse: bytes) -> bool:
        """After an absence, strangers must wait until we know that the name is still ours."""
        session = _session_in(pulse)
        self.is_superseded |= is_earlier(self.session, session)
        is_ours = session == self.session or is_earlier(session, self.session)
        return not self.is_superseded and (not self._was_absent() or is_ours)

    async def renew(self) -> None:
        """Call this often. It raises once the name is another's, or the stream is gone."""
        await self._check()
        if anyio.current_time() - self._announced_at >= PULSE_SECONDS:
            self._announced_at = anyio.current_time()
            with suppress(*PASSING):
                await self._connection.client.publish(self._subject, self.session)

    async def release(self) -> None:
        with anyio.move_on_after(_SECONDS_TO_REMOVE, shield=True), suppress(RunError):
            if self._description is not None and self._connection.client.is_connected:
                await self._check()
                await self._stream.remove()

    async def _check(self) -> None:
        if self._was_absent() and not self.is_superseded:
            since, found = self._connection.up_since, self._description
            with suppress(*PASSING):  # a cluster that is choosing a leader may well have it
                found = await self._stream.description()
            if found is None and not self.is_superseded:
                raise RunError("the broker came back without the run's stream; keep its store_dir")
            self.is_superseded |= found != self._description
            if not self.is_superseded:
                await self._presence.show()
            self._checked_since, self._awake_at = since, anyio.current_time()
        if self.is_superseded:
            raise RunError(
                f"another coordinator took over the run {self._address.run!r} "
                "while this one was silent"
            )

    def _was_absent(self) -> bool:
        """Time for which this process was stopped counts as time for which the broker was away."""
        now = anyio.current_time()
        if now - self._awake_at > _PAUSE_SECONDS:
            self._connection.up_since = now
        self._awake_at = now
        return self._checked_since != self._connection.up_since


def _session_in(pulse: bytes) -> bytes:
    """It may be of another release, or malformed, which is for its answer to say."""
    try:
        return bytes.fromhex(json.loads(pulse)["session"])
    except (ValueError, TypeError, KeyError):
        return b""
