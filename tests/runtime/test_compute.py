import pytest
from helpers import binary_problem

from dcop_runtime import Agent, solve_sync


@pytest.mark.parametrize("expected", [1, 10**9], ids=["on the loop", "in a thread"])
def test_computed_checks_add_to_the_agents_own(expected):
    class Worker(Agent):
        async def run(self):
            self.costs_given({})
            await self.compute(lambda meter: self.view.functions[0].project((), meter), expected)

    metrics = solve_sync(binary_problem("ab", a=[0, 1], b=[0, 1]), Worker).metrics
    # Two agents, side by side, each read 2 cells twice.
    assert (metrics.constraint_checks, metrics.nccc) == (8, 4)
