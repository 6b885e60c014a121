"""A second kind of subproblem, by enumeration, under `market`'s own price rounds."""

import random
from itertools import product

import numpy as np
import pytest

from dcop_runtime import INF, Problem, solve_sync
from dcop_runtime.agents.anytime.workspace import Workspace
from dcop_runtime.agents.auto.auto import Auto
from dcop_runtime.agents.market.decomposition import LagrangianDecomposition
from dcop_runtime.agents.market.market import Market
from dcop_runtime.agents.subproblems.interface import Columns, Size, Subproblem


class Enumeration(Subproblem):
    """One block, with every column listed. All sums are rows, and no table has another owner."""

    def __init__(self, workspace, meter):
        problem, functions = workspace.problem, workspace.agent.view.functions
        of_sums = {link.function for link in workspace.place.sums}
        tables = [table for n, table in enumerate(functions) if n not in of_sums]
        self.priced = range(len(problem.sums))
        self.columns = []
        for values in product(*map(range, problem.sizes)):
            named = problem.named(values)
            meter.checks += len(functions)
            if (cost := sum(table.cost(named) for table in tables)) < INF:
                usage = [
                    sum(int(row.terms[name][named[name]]) for name in named if name in row.terms)
                    for row in problem.sums
                ]
                self.columns.append((cost, np.array(usage)))

    @property
    def is_feasible(self):
        return bool(self.columns)

    @property
    def size(self):
        return Size(len(self.columns), len(self.columns) * len(self.priced))

    def price(self, prices, scale, meter):
        def priced_cost(column):
            return (column[0] >> scale.coarser << scale.finer) + int(column[1] @ prices)

        meter.checks += self.size.terms
        cost, usage = best = min(self.columns, key=priced_cost)
        rows = np.arange(len(usage))
        return Columns(np.array([cost]), np.array([0, len(rows)]), rows, usage, priced_cost(best))


class Enumerating(Market):
    subproblem = Enumeration


class PricesOnly(Market):
    """With diagrams. A plan could end its rounds early, so it looks for none."""

    async def run(self):
        workspace = await Workspace(self, self.place.order).open()
        decomposition = await LagrangianDecomposition.open(workspace, self.place, self.subproblem)
        await decomposition.find_prices(self.params.price_cycles)
        return workspace.incumbent.after_last_cycle()


def workshops(seed, hours=9):
    """Each has three jobs in rising slots, and all share each slot's hours. No two costs tie."""
    rng, problem = random.Random(seed), Problem()
    names = [f"{owner}{job}" for owner in "pqr" for job in range(3)]
    for name in names:
        problem.add_variable(name, range(4), owner=name[0])
        costs = [rng.randrange(10**6) for _ in range(4)]
        problem.add_function(f"cost of {name}", [name], costs.__getitem__)
    for owner, job in product("pqr", range(2)):
        scope = [f"{owner}{job}", f"{owner}{job + 1}"]
        problem.add_function(" then ".join(scope), scope, lambda a, b: 0 if a <= b else np.inf)
    needs = {name: rng.randint(2, 4) for name in names}
    for slot in range(4):
        terms = {name: [needs[name] * (value == slot) for value in range(4)] for name in names}
        problem.add_sum(f"slot {slot}", terms, at_most=hours)
    return problem


@pytest.mark.parametrize("seed", range(6))
def test_the_price_rounds_give_the_same_bound_and_prices_with_it(seed):
    problem = workshops(seed)
    listed, drawn = (
        solve_sync(problem, kind, params={"price_cycles": 80, "cycles": 0})
        for kind in (Enumerating, PricesOnly)
    )
    unpriced = solve_sync(problem, Enumerating, params={"price_cycles": 1, "cycles": 0})
    assert (listed.bound, listed.prices) == (drawn.bound, drawn.prices)
    assert unpriced.bound < listed.bound <= solve_sync(problem).cost


def test_it_proves_that_the_rows_are_overbooked():
    assert solve_sync(workshops(0, hours=4), Enumerating).status == "infeasible"


def test_auto_takes_its_market_turns_with_it_too():
    built = []

    class Noted(Enumeration):
        def __init__(self, workspace, meter):
            built.append(workspace.agent.name)
            super().__init__(workspace, meter)

    class EnumeratingAuto(Auto):
        subproblem = Noted

    problem = workshops(0)
    for number in range(30):  # so many that an agent plays each owner, and not each variable
        problem.add_variable(f"fixed{number}", [0], owner="p")
    problem.add_sum("tie", [*(f"fixed{number}" for number in range(30)), "p0", "q0"], at_most=6)
    result = solve_sync(problem, EnumeratingAuto, params={"max_tuples": 4})
    assert (sorted(built), result.cost) == ([*"pqr"], solve_sync(problem).cost)
