"""One message from each of some senders."""

from collections.abc import Awaitable, Iterable, Mapping
from typing import Protocol

from dcop_runtime.protocols.base import Message, MessageT


class Mail(Protocol):
    """An agent, or a layer that stands between an agent and its mailbox."""

    def broadcast(self, receivers: Iterable[str], message: Message) -> None: ...
    def receive(self, kind: type[MessageT], /) -> Awaitable[tuple[str, MessageT]]: ...
    def receive_from(
        self, senders: Mapping[str, None], kind: type[MessageT]
    ) -> Awaitable[dict[str, MessageT]]: ...
    def put_back(self, received: Iterable[tuple[str, Message]]) -> None: ...


class Exchange:
    """Trades messages with a fixed set of partners. Any other mail is kept for later.

    Args:
        agent: Whose mailbox it uses.
        partners: The names of other agents.
    """

    __slots__ = ("_agent", "_partners", "partners")

    def __init__(self, agent: Mail, partners: Iterable[str]) -> None:
        self._agent = agent
        self.partners = tuple(partners)
        self._partners = dict.fromkeys(self.partners)

    def send(self, message: Message) -> None:
        """Send it to each partner."""
        self._agent.broadcast(self.partners, message)

    def gather(self, kind: type[MessageT]) -> Awaitable[dict[str, MessageT]]:
        """The next message of that kind from each partner, in the order of `partners`."""
        return self._agent.receive_from(self._partners, kind)

    def swap(self, message: MessageT) -> Awaitable[dict[str, MessageT]]:
        """Send it to each partner, and gather theirs."""
        self._agent.broadcast(self.partners, message)
        return self._agent.receive_from(self._partners, type(message))
