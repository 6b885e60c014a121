"""Mailboxes, and the dispatcher that knows when every agent is waiting on its own."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable

import anyio

from dcop_runtime.protocols.base import Message

Envelope = tuple[str, Message, int, int, int, int]
"""Sender, message, sequence number on the link, Lamport clock, NCCC clock, phase.

A plain tuple, since one is built for every message.
"""

# An event loop runs all its ready tasks before it looks at timers and sockets again. Waking
# thousands of agents at once would stall the host application.
MAX_AWAKE = 64


class Dispatcher:
    """Wakes the agents that have mail, and calls `on_idle` when none is left awake."""

    __slots__ = ("awake", "backlog", "most_awake", "on_idle")

    def __init__(self, on_idle: Callable[[], None], most_awake: int) -> None:
        self.most_awake = most_awake
        self.awake = 0
        self.backlog: deque[Mailbox] = deque()
        self.on_idle = on_idle

    def release(self) -> None:
        """An agent starts to wait, or has ended."""
        if self.backlog:
            self.backlog.popleft().resume()
            return
        self.awake -= 1
        if not self.awake:
            self.on_idle()


class Mailbox:
    """An unbounded queue with one reader. This form runs on every anyio backend."""

    __slots__ = ("_dispatcher", "_event", "envelopes", "waiting", "wanted")

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.envelopes: deque[Envelope] = deque()
        self.waiting = False
        self.wanted = 1  # how many envelopes are worth waking the reader for

    def put(self, envelope: Envelope) -> None:
        self.envelopes.append(envelope)
        if self.waiting and len(self.envelopes) >= self.wanted:
            self.waiting = False
            dispatcher = self._dispatcher
            if dispatcher.awake < dispatcher.most_awake:
                dispatcher.awake += 1
                self.resume()
            else:
                dispatcher.backlog.append(self)

    def wait(self) -> Awaitable[object]:
        """Wait until it holds `wanted` envelopes. It must hold fewer now."""
        self._event = anyio.Event()
        self.waiting = True
        self._dispatcher.release()
        return self._event.wait()

    def resume(self) -> None:
        self._event.set()


class AsyncioMailbox(Mailbox):
    """Waits on a bare future, which costs a fraction of an `anyio.Event`."""

    __slots__ = ("_future", "_new_future")

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher)
        self._new_future = asyncio.get_running_loop().create_future

    def wait(self) -> Awaitable[object]:
        future = self._future = self._new_future()
        self.waiting = True
        self._dispatcher.release()
        return future

    def resume(self) -> None:
        if not self._future.done():  # it is, once the run is cancelled
            self._future.set_result(None)


def mailbox_class() -> type[Mailbox]:
    """The quickest mailbox for the running backend."""
    on_asyncio = anyio.get_cancelled_exc_class() is asyncio.CancelledError
    return AsyncioMailbox if on_asyncio else Mailbox
