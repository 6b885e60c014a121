"""The link between a run and whoever started it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Literal

import anyio

if TYPE_CHECKING:
    from dcop_runtime.result import Update

_enclosing: ContextVar[tuple["Control", ...]] = ContextVar("enclosing runs", default=())


class Control:
    def __init__(self) -> None:
        self.interruption: Literal["cancelled", "timeout", "failed", "gap"] | None = None
        self.on_update: Callable[[Update], None] | None = None
        self.effort: Callable[[], tuple[int, int]] = lambda: (0, 0)  # messages and NCCCs
        self.cycles: Callable[[], int | None] = lambda: None
        self.simulated_seconds: Callable[[], float | None] = lambda: None
        # Until a run across machines has begun, and where it takes a lost one up, the files of
        # its outputs may hold another's.
        self.keeps_earlier_output = False
        self._started = anyio.current_time()
        self._deadline = math.inf
        self._stop_cause: Literal["cancelled", "failed"] | None = None
        self._scope = anyio.CancelScope()

    @contextmanager
    def cut_short(self) -> Iterator[None]:
        """A stop or the timeout ends this block, and is noted as the `interruption`."""
        token = _enclosing.set((*_enclosing.get(), self))
        try:
            with anyio.CancelScope(deadline=self._deadline) as self._scope:
                if self._stop_cause:
                    self._scope.cancel()
                yield
        finally:
            _enclosing.reset(token)
        if self._scope.cancelled_caught:
            self.interruption = self.interruption or self._stop_cause or "timeout"

    def stop(self, cause: Literal["cancelled", "failed"] = "cancelled") -> None:
        """It reads no clock, so that a plain callback of the loop can call it too."""
        if not self._scope.cancel_called:
            self._stop_cause = self._stop_cause or cause
            self._scope.cancel()

    def fail(self) -> None:
        self.stop("failed")

    def start_clock(self, timeout: float | None, spent: float = 0.0) -> None:
        self._started = anyio.current_time() - spent
        if timeout is not None:
            self._deadline = self._scope.deadline = self._started + timeout

    @property
    def seconds(self) -> float:
        return anyio.current_time() - self._started


@contextmanager
def clocks_paused() -> Iterator[None]:
    """This block counts for no timeout: not its run's, nor that of an `explain` around it."""
    controls, began = _enclosing.get(), anyio.current_time()
    for control in controls:
        control._scope.deadline = math.inf
    try:
        yield
    finally:
        pause = anyio.current_time() - began
        for control in controls:
            control._started += pause
            control._deadline = control._scope.deadline = control._deadline + pause
