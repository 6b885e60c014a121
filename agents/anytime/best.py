"""The best solution and bound of a part, as each of its agents knows them."""

from dcop_runtime.agents.blocks.tree_pass import TreePass
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.runtime.agent import Agent, Outcome


class Best:
    """All agents of the part must make the same calls with the same figures."""

    def __init__(self, agent: Agent, parent: str | None, children: tuple[str, ...]) -> None:
        self._agent = agent
        self.tree = TreePass(agent, parent, children)
        self.value: int | None = None  # this agent's
        self.cost = INF
        self.bound = 0
        self.limit = agent.view.upper_bound  # only a total under it is of interest

    @property
    def is_proven(self) -> bool:
        return self.bound >= self.limit

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.value, self.cost, self.bound)

    def offer(self, value: int, cost: int) -> None:
        if cost >= self.limit:
            return
        self.value, self.cost, self.limit = value, cost, cost
        report, is_root = self._agent.report, self.tree.is_root
        report.value(value)
        report.solution({self._agent.name: value}, cost if is_root else None, label=f"={cost}")

    def prove(self, bound: int) -> None:
        """`bound` need hold only for the totals under the limit."""
        if (bound := min(bound, self.limit)) <= self.bound:
            return
        self.bound = bound
        if self.tree.is_root:
            self._agent.report.bound(bound)

    def end(self) -> Outcome:
        """For an algorithm whose cycles are over."""
        if self.tree.is_root and not self.is_proven:
            self._agent.report.limited("cycles")
        return self.outcome
