"""The link between a run and whoever started it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import anyio

if TYPE_CHECKING:
    from dcop_runtime.result import Update


class Control:
    def __init__(self) -> None:
        self.scope = anyio.CancelScope()  # around all that a stop or a timeout cuts short
        self.started = anyio.current_time()
        self.on_update: Callable[[Update], None] | None = None
        self.count_messages: Callable[[], int] = lambda: 0
        self._asked_to_stop = False

    def stop(self) -> None:
        if not self.scope.cancel_called:
            self._asked_to_stop = True
            self.scope.cancel()

    def start_clock(self, timeout: float | None) -> None:
        self.started = anyio.current_time()
        if timeout is not None:
            self.scope.deadline = self.started + timeout

    @property
    def seconds(self) -> float:
        return anyio.current_time() - self.started

    @property
    def interruption(self) -> Literal["cancelled", "timeout"] | None:
        """What cut the run short, once its scope has been left."""
        if not self.scope.cancelled_caught:
            return None
        return "cancelled" if self._asked_to_stop else "timeout"
