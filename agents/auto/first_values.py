"""The quickest plan of all: every variable takes its first value.

All agents know that plan without being told, so it needs no layout and only one pass along the
tree. It is acceptable wherever nothing is forbidden, and wherever the first value means "none".
"""

from collections import defaultdict

from dcop_runtime.agents.toolkit.incumbent import Incumbent
from dcop_runtime.agents.toolkit.tree_pass import TreePass
from dcop_runtime.model.tables.costs import INF
from dcop_runtime.protocols.anytime import FirstValues
from dcop_runtime.runtime.agent import Agent, Outcome

_LABEL = "first values"


async def try_first_values(agent: Agent, tree: TreePass, incumbent: Incumbent) -> None:
    """A user's start is a better place to begin, so an agent that has one refuses this plan."""
    own, cost = dict.fromkeys(agent.view.variables, 0), INF
    if not agent.view.initial_values:
        firsts = defaultdict[str, int](int)
        costs = [f.cost(firsts) for f in agent.view.functions if f.scope[0] in own]
        agent.meter.checks += len(costs)
        cost = min(sum(costs), INF)
    # The root's piece completes the plan, so the run has it before any agent starts on more work.
    if not tree.is_root:
        agent.report.solution(own, label=_LABEL)
    whole = await tree.agree(
        FirstValues(cost=cost), lambda a, b: FirstValues(cost=min(a.cost + b.cost, INF))
    )
    if tree.is_root and whole.cost < incumbent.limit:
        agent.report.solution(own, whole.cost, label=_LABEL)
    incumbent.take(Outcome(cost=whole.cost, values=own))
