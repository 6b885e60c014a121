"""A tree in which the parties' heads tell each other their figures, and not only the root."""

from collections.abc import Callable
from functools import reduce

from dcop_runtime.agents.anytime.figures import as_figures, with_figures, with_shares
from dcop_runtime.agents.anytime.placement import OrderPlace
from dcop_runtime.agents.toolkit.exchange import Exchange
from dcop_runtime.agents.toolkit.tree_pass import TreePass
from dcop_runtime.protocols.base import MessageT
from dcop_runtime.protocols.private import Share
from dcop_runtime.runtime.agent import Agent


class PartyTree(TreePass):
    """A head has `peers` in place of a parent, and only its own party's agents as children.

    In a private run, `agree` takes only messages whose figures are plain sums.
    """

    __slots__ = ("_name", "heads", "is_private", "peers")

    def __init__(self, agent: Agent, place: OrderPlace) -> None:
        self._name, self.heads = agent.name, place.peers
        children = (child for child in place.children if child not in place.peers)
        super().__init__(agent, None if place.peers else place.parent, children)
        self.is_root = place.parent is None
        self.is_private = place.is_private
        self.peers = Exchange(agent, (head for head in place.peers if head != agent.name))

    async def agree(
        self, own: MessageT, combine: Callable[[MessageT, MessageT], MessageT]
    ) -> MessageT:
        if not self.heads:
            return await super().agree(own, combine)
        of_party = await self.up(own, combine)
        if self.is_private:
            figures = as_figures(of_party, len(self.heads))
            shares = await self.peers.swap(Share(figures=figures.tobytes(), totals=b""))
            whole = with_figures(of_party, with_shares(figures, shares.values()))
        else:
            heard = await self.peers.swap(of_party) | {self._name: of_party}
            # All combine them in one order, so that floats are rounded alike.
            whole = reduce(combine, (heard[head] for head in self.heads))
        self.children.send(whole)
        return whole
