"""Schedules decide when a sent envelope reaches its mailbox.

The stepped ones move on only while no agent is computing, and sort what they deliver, so the order
in which agents happened to run never shows. `timed` has a module of its own.
"""

import heapq
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from dcop_runtime.runtime.channel import Port
from dcop_runtime.runtime.mailbox import Deliver as Deliver
from dcop_runtime.runtime.mailbox import Envelope, Mailbox
from dcop_runtime.runtime.report import Findings

SCHEDULES = ("live", "cycles", "random", "timed")


@dataclass(frozen=True, slots=True)
class Seat:
    """What a stepped schedule is told of an agent."""

    port: Port
    owner: str
    is_alone: bool  # in its component, so that it never waits for mail
    blame: Callable[[Exception], None]  # fails the run in this agent's name


class Schedule:
    """The `live` schedule, which delivers at once, and the base of the others."""

    cycles: int | None = None
    is_stepped = False
    has_timed_out = False  # by a clock of its own

    def admit(self, seat: Seat, findings: Findings) -> Findings:
        """Meet an agent before any starts, and return where its reports go."""
        return findings

    def leave(self, port: Port) -> None:
        """The agent has returned, or has been halted."""

    def is_overdue(self, port: Port) -> bool:
        """Whether to halt an agent in the middle of a step. Its thread may be the caller."""
        return False

    def route(self, sender: str, receiver: str, mailbox: Mailbox) -> Deliver:
        """Open a link, and return what carries its envelopes."""
        return mailbox.put

    def advance(self) -> bool:
        """Deliver the next envelopes, with all agents waiting. False if none is in flight."""
        return False

    def end_early(self) -> None:
        """The answer is known, and the present step is the last."""

    def close(self, *, is_interrupted: bool) -> None:
        """No agent runs any more."""


class Cycles(Schedule):
    """Lock-step rounds: each agent reads all that was sent to it in the round before."""

    cycles: int
    is_stepped = True

    def __init__(self) -> None:
        self.cycles = 0
        self._sent: list[tuple[Envelope, Mailbox]] = []

    def route(self, sender: str, receiver: str, mailbox: Mailbox) -> Deliver:
        return lambda envelope: self._sent.append((envelope, mailbox))

    def advance(self) -> bool:
        sent, self._sent = self._sent, []
        if not sent:
            return False
        self.cycles += 1
        sent.sort(key=lambda entry: entry[0][0])  # by sender; stable, so links stay FIFO
        for envelope, mailbox in sent:
            mailbox.put(envelope)
        return True


class RandomDelays(Schedule):
    """Seeded delays in virtual time. Some links are far slower than others."""

    is_stepped = True
    _LONGEST_DELAYS = (2, 2, 4, 4, 4, 8, 16, 100)

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._now = 0
        self._in_flight: list[tuple[int, str, str, int, Envelope, Mailbox]] = []

    def route(self, sender: str, receiver: str, mailbox: Mailbox) -> Deliver:
        # Each link draws from its own stream, so that it does not matter who sends first.
        # A `random.Random` for each would take 2.5 kB.
        state = _next_state(zlib.crc32(ascii((self._seed, sender, receiver)).encode()))
        longest = self._LONGEST_DELAYS[(state >> 33) % len(self._LONGEST_DELAYS)]
        arrival = 0

        def deliver(envelope: Envelope) -> None:
            nonlocal state, arrival
            state = _next_state(state)
            arrival = max(arrival, self._now + 1 + (state >> 33) % longest)
            entry = (arrival, sender, receiver, envelope[2], envelope, mailbox)
            heapq.heappush(self._in_flight, entry)

        return deliver

    def advance(self) -> bool:
        in_flight = self._in_flight
        if not in_flight:
            return False
        self._now = in_flight[0][0]
        while in_flight and in_flight[0][0] == self._now:
            *_, envelope, mailbox = heapq.heappop(in_flight)
            mailbox.put(envelope)
        return True


def _next_state(state: int) -> int:
    """Knuth's 64-bit linear congruential generator."""
    return (state * 6364136223846793005 + 1442695040888963407) % 2**64
