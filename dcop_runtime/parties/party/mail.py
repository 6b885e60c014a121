"""A party's mail in one session: it sends steps and frames, and waits for a step of some kind."""

from collections.abc import Callable
from typing import TypeVar

import anyio

from dcop_runtime.parties.coordination import End, Step
from dcop_runtime.parties.transport.endpoints import COORDINATOR
from dcop_runtime.result import Result

StepT = TypeVar("StepT")


class Ended(Exception):  # noqa: N818
    """The coordinator may send the result at any step."""

    def __init__(self, result: Result) -> None:
        self.result = result


class PartyMail:
    def __init__(self, carry: Callable[[str, bytes], None]) -> None:
        self.scope = anyio.CancelScope()  # it is cancelled when the session is over
        self._carry = carry
        self._steps: list[tuple[str, Step]] = []
        self._news = anyio.Event()

    def send(self, endpoint: str, step: Step) -> None:
        self.send_frame(endpoint, step.frame())

    def send_frame(self, endpoint: str, frame: bytes) -> None:
        if not self.scope.cancel_called:  # or it would go out in the next session
            self._carry(endpoint, frame)

    def on_step(self, endpoint: str, step: Step) -> None:
        self._steps.append((endpoint, step))
        self._news.set()

    async def next(self, *kinds: type[StepT], sender: str = COORDINATOR) -> StepT:
        while True:
            for place, (source, step) in enumerate(self._steps):
                if source == sender and isinstance(step, kinds):
                    del self._steps[place]
                    return step
                if source == COORDINATOR and isinstance(step, End):
                    raise Ended(step.result)
            self._news = anyio.Event()
            await self._news.wait()
