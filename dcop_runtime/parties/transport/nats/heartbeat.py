"""A party's pulse. It asks to be admitted, shows that it lives, and hears of any failure."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import anyio
from pydantic import ValidationError

from dcop_runtime.errors import RunError
from dcop_runtime.parties.coordination import Answer, Pulse
from dcop_runtime.parties.transport.nats.address import PULSE_SECONDS, RunAddress
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.subjects import COORDINATOR, token
from dcop_runtime.version import __version__

_KNOCK_SECONDS = 0.1


class Heartbeat:
    def __init__(self, connection: Connection, address: RunAddress, party: str, part: str) -> None:
        self.session = ""
        self.state = "alive"
        self.traffic: Callable[[], dict[str, Any]] = dict
        self.on_new_session: Callable[[], None] = lambda: None
        self._connection = connection
        self._address = address
        self._identity = {"party": party, "process": secrets.token_hex(8), "part": part}
        self._subject = address.subjects.pulse(token(party))
        self._hurry = anyio.Event()
        self._last_heard = anyio.current_time()

    async def be_admitted(self) -> None:
        with anyio.move_on_after(self._address.wait_for_others):
            while not self.session:
                if (answer := await self._beat()) is not None:
                    self._heed(answer)
                await anyio.sleep(0 if self.session else _KNOCK_SECONDS)
            return
        raise RunError(f"no coordinator of the run {self._address.subjects.run!r} came in time")

    async def run(self) -> None:
        silence = self._address.silence
        while True:
            with anyio.move_on_after(PULSE_SECONDS):
                await self._hurry.wait()
                self._hurry = anyio.Event()
            if (answer := await self._beat()) is not None:
                self._heed(answer)
            elif self._connection.silence(self._last_heard) > silence:
                raise RunError(f"the coordinator is lost: it has been silent for {silence:g} s")

    def hear(self, sender: str) -> None:
        """Any traffic is a sign of life."""
        if sender == COORDINATOR:
            self._last_heard = anyio.current_time()

    def ask_to_stop(self) -> None:
        self.state = "asks to stop"
        self._hurry.set()

    async def leave(self, failure: str | None) -> None:
        self.state = "done" if failure is None else "failed"
        with anyio.move_on_after(3 * PULSE_SECONDS, shield=True):
            while self.session and await self._beat(failure or "") is None:
                await anyio.sleep(_KNOCK_SECONDS)

    def _heed(self, answer: Answer) -> None:
        self.hear(COORDINATOR)
        if answer.release is None and not answer.failure.startswith("the versions differ"):
            theirs = f"this party runs {__version__}, and the coordinator an earlier release"
            raise RunError(f"the versions differ: {theirs}")
        if answer.failure:
            self.session = ""  # there is nobody left to take leave of
            error = RunError(answer.failure)
            error.result = answer.result
            raise error
        before, self.session = self.session, answer.session
        if before and before != self.session:
            self.on_new_session()

    async def _beat(self, failure: str = "") -> Answer | None:
        fields = {
            "state": self.state,
            "failure": failure[:2000],
            "session": self.session,
            **self.traffic(),
        }
        pulse = Pulse.model_validate(self._identity | fields)
        subject, client = self._subject, self._connection.client
        with suppress(*PASSING, ValidationError):
            if client.is_connected:
                reply = await client.request(subject, pulse.frame(), timeout=2 * PULSE_SECONDS)
                return Answer.model_validate_json(reply.data)
        return None
