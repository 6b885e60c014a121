"""The coordinator's list of parties: it admits them, and notices when one is lost."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import anyio
from nats.aio.msg import Msg
from pydantic import ValidationError

from dcop_runtime.errors import DcopError, InputError, RunError
from dcop_runtime.parties.coordination import PULSE_SECONDS, SILENCE_SECONDS, VERSION, Answer, Pulse
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.stream import Stream
from dcop_runtime.parties.transport.nats.subjects import COORDINATOR, Subjects, described, token

_WATCH_SECONDS = 0.05
_PROBE_SECONDS = 0.5
_PULSES_TO_CONFIRM_DEADLOCK = 2


@dataclass
class _Member:
    pulse: Pulse
    last_heard: float
    pulses: int = 0
    has_left: bool = False


class Membership:
    def __init__(
        self, connection: Connection, subjects: Subjects, size: int, on_stop: Callable[[], None]
    ) -> None:
        self.session = secrets.token_hex(8)
        self.stream = Stream(connection, subjects)
        self.members: dict[str, _Member] = {}  # by endpoint
        self.failure: DcopError | None = None
        self.expects_agents = False
        self._connection = connection
        self._subjects = subjects
        self._size = size
        self._on_stop = on_stop
        self.admits = False
        self.own_chunks: Callable[[], tuple[dict[str, int], dict[str, int]]] = lambda: ({}, {})
        self._has_stream = self._is_open = False
        self._overdue: dict[tuple[str, str], tuple[int, float]] = {}
        self._quiet: tuple[list[Pulse], list[int]] = [], []

    def name_of(self, endpoint: str) -> str:
        if endpoint not in self.members:
            raise ValueError("it has not joined this run")
        return self.members[endpoint].pulse.party

    async def open(self) -> None:
        client = self._connection.client
        # Listen first, so that of two coordinators that start together, one hears the other.
        await client.subscribe(self._subjects.pulse("*"), cb=self._on_pulse)
        with suppress(*PASSING):  # no answer is what we hope for
            await client.request(self._subjects.pulse(COORDINATOR), timeout=_PROBE_SECONDS)
            raise InputError(f"the run name {self._subjects.run!r} is used twice")
        self._has_stream = True
        await self.stream.create()
        self.admits = self._is_open = True

    async def watch(self) -> None:
        """Raises what has gone wrong with any party."""
        checked_since = self._connection.up_since
        while self.failure is None:
            for endpoint, member in self.members.items():
                if (
                    not member.has_left
                    and self._connection.silence(member.last_heard) > SILENCE_SECONDS
                ):
                    member.has_left = True
                    raise RunError(
                        f"{described(endpoint)} is lost: no pulse for {SILENCE_SECONDS:g} s"
                    )
            self._check_for_lost_chunks()
            if self._is_deadlocked():
                raise RunError(
                    "deadlock: every agent waits or has returned, and nothing is in flight"
                )
            if checked_since != self._connection.up_since:
                checked_since = self._connection.up_since
                if await self.stream.is_gone():
                    raise RunError(
                        "the broker came back without the run's stream; keep its store_dir"
                    )
            await anyio.sleep(_WATCH_SECONDS)
        raise self.failure

    async def close(self) -> None:
        """Stay until the parties have heard how the run ended, and remove the stream."""
        if not self._has_stream:
            return
        self.admits = False
        with anyio.move_on_after(3 * PULSE_SECONDS, shield=True):
            await self.all_left()
        with anyio.move_on_after(SILENCE_SECONDS, shield=True):
            if self._connection.client.is_connected:
                await self.stream.remove()

    async def all_left(self) -> None:
        while not all(member.has_left for member in self.members.values()):
            await anyio.sleep(_WATCH_SECONDS / 5)

    def _check_for_lost_chunks(self) -> None:
        """A broker whose machine crashes can lose even what it has acknowledged."""
        counts = {name: m.pulse.chunks for name, m in self.members.items() if not m.has_left}
        counts[COORDINATOR] = self.own_chunks()
        now, overdue = anyio.current_time(), {}
        for sender, (sent, _) in counts.items():
            for receiver in sent.keys() & counts.keys():
                if (received := counts[receiver][1].get(sender, 0)) < sent[receiver]:
                    before, since = self._overdue.get((sender, receiver), (received, now))
                    overdue[sender, receiver] = received, since if before == received else now
        self._overdue = overdue
        for (sender, receiver), (_, since) in overdue.items():
            if self._connection.silence(since) > max(
                self._connection.patience, 2 * SILENCE_SECONDS
            ):
                raise RunError(
                    f"the broker lost mail from {described(sender)} to {described(receiver)}"
                )

    def _is_deadlocked(self) -> bool:
        """All are idle with nothing in flight, and still are after fresh pulses from each."""
        pulses = [member.pulse for member in self.members.values()]
        counts = [member.pulses for member in self.members.values()]
        is_quiet = self.expects_agents and all(pulse.is_idle for pulse in pulses)
        in_flight = sum(pulse.sent - pulse.received for pulse in pulses)
        if not is_quiet or in_flight or pulses != self._quiet[0]:
            self._quiet = pulses, counts
            return False
        gaps = (now - then for now, then in zip(counts, self._quiet[1], strict=True))
        return min(gaps) > _PULSES_TO_CONFIRM_DEADLOCK

    async def _on_pulse(self, request: Msg) -> None:
        endpoint = request.subject.rpartition(".")[2]
        refusal = ""
        if endpoint != COORDINATOR:
            if not self._is_open:
                return  # it will ask again
            try:
                refusal = await self._take(endpoint, Pulse.model_validate_json(request.data))
            except (ValidationError, InputError):
                refusal = "its pulse is malformed, or it runs another release"
                self._fail(RunError(f"{described(endpoint)}: {refusal}"))
            except RunError as error:
                refusal = str(error)
                self._fail(error)
            except PASSING:
                return  # it will ask again
        if self.failure is not None and endpoint in self.members and not refusal:
            self.members[endpoint].has_left = True
        failure = refusal or ("" if self.failure is None else str(self.failure))
        with suppress(*PASSING):
            await request.respond(Answer(session=self.session, failure=failure).frame())

    async def _take(self, endpoint: str, pulse: Pulse) -> str:
        """Why the party is refused, if it is."""
        if pulse.version != VERSION or token(pulse.party) != endpoint:
            raise InputError("it does not speak for itself")
        if pulse.session not in ("", self.session):
            return "the coordinator is lost: another has its run's name"
        if endpoint not in self.members:
            if len(self.members) == self._size:
                return f"the run already has its {self._size} parties"
            await self.stream.add_inbox(endpoint)
            if not self.admits:
                return str(self.failure or "the run has ended")
            self.members[endpoint] = _Member(pulse, anyio.current_time())
        member = self.members[endpoint]
        if pulse.process != member.pulse.process:
            refusal = f"the party name {pulse.party!r} is used twice"
            if len(self.members) < self._size:  # or we would wait for a party that never comes
                self._fail(InputError(refusal))
            return refusal
        member.pulse, member.last_heard = pulse, anyio.current_time()
        member.pulses += 1
        member.has_left |= pulse.state in ("failed", "done")
        if pulse.state == "failed":
            self._fail(RunError(f"{described(endpoint)} failed: {pulse.failure}"))
        elif pulse.state == "asks to stop":
            self._on_stop()
        return ""

    def _fail(self, failure: DcopError) -> None:
        self.failure = self.failure or failure
