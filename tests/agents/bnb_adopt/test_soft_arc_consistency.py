import random
from itertools import combinations, product

import numpy as np
import pytest
from helpers import assignments, notes, traced

from dcop_runtime import Problem, solve_sync
from dcop_runtime.agents.bnb_adopt.representations import Representations
from dcop_runtime.agents.bnb_adopt.variants import BnbAdoptAC, BnbAdoptFDAC, BnbAdoptMR
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.runtime.host import DeadlockError
from dcop_runtime.testing.awkward_problems import awkward


def soft_problem(seed):
    """Connected and feasible, with unary costs and some forbidden pairs."""
    rng = random.Random(seed)
    problem = Problem()
    for name in "abcde":
        problem.add_variable(name, range(3))
        problem.add_function(name, [name], [rng.randint(0, 9) for _ in range(3)])
    for pair in combinations("abcde", 2):
        if "".join(pair) in "abcde" or rng.random() < 0.5:
            costs = np.array([rng.choice([np.inf, *range(15)]) for _ in range(9)], float)
            costs[0] = rng.randint(0, 15)
            problem.add_function("".join(pair), pair, costs.reshape(3, 3))
    return problem


def agents_at_rest(base, problem, seed, params):
    """Run all but the search, until no message is in flight."""
    agents = {}

    class Resting(base):
        async def search(self, estimates):
            agents[self.name] = self
            await self.layer.maintain()  # as the search does first, now that it has a top
            while True:
                await self.layer.serve()

    with pytest.raises(DeadlockError):
        solve_sync(problem, Resting, params=params, schedule="random", seed=seed)
    return agents


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("base", [BnbAdoptAC, BnbAdoptFDAC, BnbAdoptMR])
def test_at_rest_each_representation_is_equivalent_and_consistent(base, seed):
    problem, count = soft_problem(seed), 3 if base is BnbAdoptMR else 1
    agents = agents_at_rest(base, problem, seed, {"representations": 3} if count > 1 else {})
    left = {n: [v for v in range(3) if v not in a.layer.soft.deleted] for n, a in agents.items()}
    for number in range(count):
        unary = {name: agent.layer.soft.unary[number] for name, agent in agents.items()}
        c0 = sum(int(agent.layer.soft.contribution[number]) for agent in agents.values())
        edges = {
            (earlier, later): edge.costs[number]
            for later, agent in agents.items()
            for earlier, edge in agent.layer.soft.edges.items()
            if edge.held[number]
        }
        assert len(edges) == len(problem.functions) - len(agents)  # one copy of each

        for values in product(*left.values()):
            x = dict(zip(left, values, strict=True))
            total = c0 + sum(int(unary[name][x[name]]) for name in x)
            total += sum(int(costs[x[i], x[j]]) for (i, j), costs in edges.items())
            assert min(total, INF) == min(problem.cost(x), INF)

        for name, agent in agents.items():  # NC*
            assert unary[name][left[name]].min() == 0
            assert agent.layer.c0[number] <= c0
            assert agent.layer.c0[number] + unary[name][left[name]].max() <= agent.layer.top
        for (i, j), whole in edges.items():
            costs = whole[np.ix_(left[i], left[j])]
            assert not costs.min(axis=0).any()  # AC*, both ways
            assert not costs.min(axis=1).any()
            if base.level == "FDAC*":  # DAC*
                assert not (costs + unary[j][left[j]]).min(axis=1).any()

        [first] = set(agents) - {later for _, later in edges}
        assert agents[first].place.leads == (number or None)
        if base.level == "FDAC*":  # EDAC*: a value that costs nothing is fully supported all round
            assert any(
                unary[first][value] == 0
                and all(
                    (edges[first, j][value, left[j]] + unary[j][left[j]]).min() == 0
                    for j in agents[first].place.neighbours
                )
                for value in left[first]
            )


def test_no_value_of_an_optimal_solution_is_deleted(tmp_path):
    deletions = 0
    for seed in range(120):
        case = awkward(seed)
        problem = case.problem()
        result, trace = traced(tmp_path, problem, "bnb-adopt-mr", schedule="random", seed=seed)
        deleted = {pair for note in notes(trace, "deleted") for pair in note["assignment"].items()}
        assert len(deleted) == result.metrics.deletions
        deletions += len(deleted)
        for assignment in assignments(problem) if case.optimum is not None else ():
            if case.cost(assignment) == case.optimum:
                assert deleted.isdisjoint(assignment.items())
    assert deletions > 200


def test_no_agent_holds_anothers_unary_costs():
    """A private cost of the first variable never shows in what the others hold."""
    secret = 1_000_003
    for base in (BnbAdoptAC, BnbAdoptFDAC):
        problem = soft_problem(0)
        agents = agents_at_rest(base, problem, 0, {})
        [root] = (name for name, agent in agents.items() if agent.place.parent is None)
        problem.add_function("private", [root], [0, secret, 2 * secret])
        for name, agent in agents_at_rest(base, problem, 0, {"first_top": False}).items():
            assert all(name in function.scope for function in agent.view.functions)
            held = [
                agent.layer.soft.unary,
                *(edge.costs for edge in agent.layer.soft.edges.values()),
            ]
            largest = max(costs[costs < INF].max(initial=0) for costs in held)
            assert (largest >= secret) == (name == root)


@pytest.mark.parametrize("directional", [False, True])
def test_crossing_deletions_lose_no_cost(directional):
    """With a copy on each side, both would subtract the 5 for the other, and it would vanish."""
    table = DenseTable(("i", "j"), np.array([[5, 0], [0, 0]]))
    i, j = (Representations(n, 2, [table], 1, Meter(), directional=directional) for n in "ij")
    i.set_order(0, [])
    j.set_order(0, ["i"])

    def exchange():
        for side in (i, j):
            side.enforce(100, [0])
        deletions, (rows, costs) = i.take_deletions("j"), j.take_unary_costs("i")
        j.hear_deletions("i", deletions)
        if rows:
            i.hear_costs("j", rows, costs)

    exchange()
    i.delete(np.array([1]))
    j.delete(np.array([1]))
    for _ in range(3):
        exchange()
    assert i.contribution[0] + j.contribution[0] == 5
    assert i.unary[0, 0] == j.unary[0, 0] == j.edges["i"].costs[0, 0, 0] == 0
