"""A party's pulse. It asks to be admitted, shows that it lives, and hears of any failure."""

import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import anyio
from pydantic import ValidationError

from dcop_runtime.errors import RunError
from dcop_runtime.parties.coordination import PULSE_SECONDS, SILENCE_SECONDS, Answer, Pulse
from dcop_runtime.parties.transport.nats.address import RunAddress
from dcop_runtime.parties.transport.nats.connection import PASSING, Connection
from dcop_runtime.parties.transport.nats.subjects import token

_KNOCK_SECONDS = 0.1


class Heartbeat:
    def __init__(self, connection: Connection, address: RunAddress, party: str) -> None:
        self.session = ""
        self.state = "alive"
        self.traffic: Callable[[], dict[str, Any]] = dict
        self._connection = connection
        self._address = address
        self._party = party
        self._process = secrets.token_hex(8)
        self._hurry = anyio.Event()

    async def be_admitted(self) -> None:
        with anyio.move_on_after(self._address.wait_for_others):
            while (answer := await self._beat()) is None:
                await anyio.sleep(_KNOCK_SECONDS)
            self._heed(answer)
            return
        raise RunError(f"no coordinator of the run {self._address.subjects.run!r} came in time")

    async def run(self) -> None:
        last_heard = anyio.current_time()
        while True:
            with anyio.move_on_after(PULSE_SECONDS):
                await self._hurry.wait()
                self._hurry = anyio.Event()
            if (answer := await self._beat()) is not None:
                last_heard = anyio.current_time()
                self._heed(answer)
            elif self._connection.silence(last_heard) > SILENCE_SECONDS:
                raise RunError(
                    f"the coordinator is lost: it has been silent for {SILENCE_SECONDS:g} s"
                )

    def ask_to_stop(self) -> None:
        self.state = "asks to stop"
        self._hurry.set()

    async def leave(self, failure: str | None) -> None:
        self.state = "done" if failure is None else "failed"
        with anyio.move_on_after(3 * PULSE_SECONDS, shield=True):
            while self.session and await self._beat(failure or "") is None:
                await anyio.sleep(_KNOCK_SECONDS)

    def _heed(self, answer: Answer) -> None:
        if answer.failure:
            self.session = ""  # there is nobody left to take leave of
            raise RunError(answer.failure)
        self.session = answer.session

    async def _beat(self, failure: str = "") -> Answer | None:
        fields = {
            "state": self.state,
            "failure": failure[:2000],
            "session": self.session,
            **self.traffic(),
        }
        pulse = Pulse(party=self._party, process=self._process, **fields)
        subject, client = self._address.subjects.pulse(token(self._party)), self._connection.client
        with suppress(*PASSING, ValidationError):
            if client.is_connected:
                reply = await client.request(subject, pulse.frame(), timeout=2 * PULSE_SECONDS)
                return Answer.model_validate_json(reply.data)
        return None
