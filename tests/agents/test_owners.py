"""Agents that play all of an owner's variables."""

import random
from itertools import product

import anyio
import numpy as np
import pytest
import trio
from helpers import assignments, binary_problem, notes, traced, untimed
from middling import middling
from owned import OWNERS, ByOwners, Thorough, depots, optimum_of, with_owners

from dcop_runtime import (
    Agent,
    Hybrid,
    InputError,
    Phase,
    Problem,
    RunError,
    check_algorithm,
    load,
    save,
    solve,
    solve_sync,
    start,
)
from dcop_runtime.agents import registry
from dcop_runtime.trace_tools.checking import check
from dcop_runtime.trace_tools.replay import replay

BY_OWNER = {
    "anneal": {"cycles": 30},
    "cost-shifting": {"cycles": 5},
    "batch-bb": {"max_tuples": 9, "batch": 5},
    "market": {"cycles": 30},
    "auto": {"max_tuples": 9},
}
EXACT = ("batch-bb", "auto")


class WarmedUp(Hybrid):
    guarantee = "optimal"
    first = Phase("anneal", cycles=5, copies=4)
    then = Phase("synchbb")

    async def run(self):
        return await self.then.run(self, await self.first.run(self))


def agents_in(trace):
    return {agent["name"]: agent["variables"] for agent in trace[0]["agents"]}


def shares_of(problem):
    return {o: [n for n, v in problem.variables.items() if v.owner == o] for o in OWNERS}


@pytest.mark.parametrize("algorithm", BY_OWNER)
def test_no_message_is_sent_within_an_owner(tmp_path, algorithm):
    problem = depots()
    result, trace = traced(tmp_path, problem, algorithm, params=BY_OWNER[algorithm])
    assert agents_in(trace) == shares_of(problem)
    links = {(record["from"], record["to"]) for record in trace if record["event"] == "send"}
    assert links
    assert all(sender != receiver for sender, receiver in links)
    assert result.metrics.messages == result.metrics.messages_between_owners
    assert not any("one owner" in remark for remark in result.remarks)


@pytest.mark.parametrize("algorithm", BY_OWNER)
def test_one_owner_sends_nothing_and_the_result_says_so(algorithm):
    problem = depots(owners=["depot"])
    result = solve_sync(problem, algorithm, params=BY_OWNER[algorithm])
    assert result.metrics.messages == 0
    assert "one owner holds the whole problem" in result.remarks[0]
    assert result.bound <= optimum_of(problem) <= result.cost == problem.cost(result.assignment)


def test_there_is_no_such_remark_where_each_variable_has_an_agent():
    assert solve_sync(depots(owners=["depot"]), "synchbb").remarks == ()
    assert solve_sync(binary_problem("a", a=[1, 0]), "anneal").remarks == ()


@pytest.mark.parametrize("sums", [False, True])
@pytest.mark.parametrize("algorithm", [Thorough, WarmedUp, ByOwners])
def test_a_users_algorithm_matches_brute_force(algorithm, sums):
    check_algorithm(algorithm, seeds=range(40), sums=sums)


def test_anneal_takes_each_variable_as_an_owner_in_a_hybrid_of_variables(tmp_path):
    problem = depots()
    result, trace = traced(tmp_path, problem, WarmedUp)
    assert agents_in(trace) == {name: [name] for name in problem.variables}
    assert (result.status, result.cost) == ("optimal", optimum_of(problem))
    first, then = notes(trace, "phase")
    assert (first["algorithm"], then["algorithm"]) == ("anneal", "synchbb")
    assert result.cost <= then["ub"] == solve_sync(problem, OnlyAnneal).cost


class OnlyAnneal(Hybrid):
    first = WarmedUp.first

    async def run(self):
        return await self.first.run(self)


def test_the_owners_of_a_hybrid_agree_on_each_outcome(schedule):
    outcomes = {}

    class Watched(ByOwners):
        async def run(self):
            outcomes[self.name] = await self.then.run(self)

    problem = depots()
    result = solve_sync(problem, Watched, schedule=schedule)
    assert {name: list(each.values) for name, each in outcomes.items()} == shares_of(problem)
    assert len({(each.cost, each.bound) for each in outcomes.values()}) == 1
    plan = {
        name: problem.variables[name].domain[value]
        for each in outcomes.values()
        for name, value in each.values.items()
    }
    assert problem.cost(plan) == result.cost == optimum_of(problem)


@pytest.mark.parametrize("algorithm", ["dsa", "synchbb"])
def test_a_hybrid_of_owners_refuses_a_phase_of_variables(algorithm):
    class Mixed(Hybrid):
        plays = "owner"
        fine = Phase(algorithm)

    with pytest.raises(InputError, match="the phase 'fine' must have one agent for each owner"):
        solve_sync(depots(), Mixed)


def test_an_owners_agent_must_say_which_variable_it_means():
    class Vague(Agent):
        plays = "owner"

        async def run(self):
            self.costs_given({})

    with pytest.raises(RunError, match=r"must name one of `view\.variables`"):
        solve_sync(depots(), Vague)


def test_an_owner_is_told_which_variables_each_neighbour_needs():
    shared = {}

    class Curious(Agent):
        plays = "owner"

        async def run(self):
            shared[self.name] = self.place.shared

    table = [[0, 1], [1, 0]]
    problem = binary_problem("abcd", ab=table, ad=table, cd=table)
    solve_sync(with_owners(problem, ["p", "q", "r", "p"]), Curious)
    assert shared == {"p": {"q": ("a",), "r": ("d",)}, "q": {"p": ("b",)}, "r": {"p": ("c",)}}


@pytest.mark.parametrize("algorithm", [*BY_OWNER, Thorough])
async def test_every_update_holds_a_whole_plan_and_its_true_cost(algorithm):
    problem = depots(variables=7)
    async with start(problem, algorithm, params=BY_OWNER.get(algorithm)) as run:
        updates = [update async for update in run]
        result = await run.result()
    plans = [update for update in updates if update.assignment is not None]
    assert [problem.cost(update.assignment) for update in plans] == [u.cost for u in plans]
    assert plans[-1].cost == result.cost


@pytest.mark.parametrize("algorithm", [*BY_OWNER, Thorough, ByOwners])
def test_a_start_with_a_change_cost_matches_brute_force(algorithm):
    for seed in range(4):
        problem, rng = depots(seed), random.Random(seed)
        costs = [(plan, problem.cost(plan)) for plan in assignments(problem)]
        allowed = [(plan, cost) for plan, cost in costs if cost < np.inf]
        old, old_cost = rng.choice(allowed)

        def moved(plan, old=old):
            return tuple(name for name in old if plan[name] != old[name])

        best = min(cost + 6 * len(moved(plan)) for plan, cost in allowed)
        params = BY_OWNER.get(algorithm)
        result = solve_sync(problem, algorithm, params=params, start_from=old, change_cost=6)
        assert result.moved == moved(result.assignment)
        assert result.cost == problem.cost(result.assignment) + 6 * len(result.moved)
        assert result.bound <= best <= result.cost <= old_cost
        assert result.cost == best or algorithm in ("cost-shifting", "market")


@pytest.mark.parametrize("algorithm", [*BY_OWNER, Thorough, WarmedUp, ByOwners])
def test_a_trace_passes_check_and_replay(tmp_path, monkeypatch, algorithm, schedule):
    own = {kind.algorithm: kind for kind in (Thorough, WarmedUp, ByOwners)}
    monkeypatch.setattr(registry, "_registered", own)
    save(depots(variables=5), tmp_path / "depots.yaml")
    problem, path = load(tmp_path / "depots.yaml"), tmp_path / "trace.jsonl"
    warm = {"start_from": {"x0": "mid", "x3": "top"}, "change_cost": 2}
    options = {"params": BY_OWNER.get(algorithm), "schedule": schedule}
    options |= warm if schedule == "random" else {}
    metrics = solve_sync(problem, algorithm, trace=path, **options).metrics
    checked = check([path])
    assert (checked.messages, checked.nccc) == (metrics.messages, metrics.nccc)
    assert anyio.run(replay, [path]) == metrics.messages > 0


@pytest.mark.parametrize(
    ("owners", "agents"),
    [
        # An owner has an agent in each component.
        ("p p p q", {"p#1": ["a", "b"], "p#2": ["c"], "q": ["d"]}),
        # An owner may be named after a variable that is another's.
        ("b a d d", {"b": ["a"], "a": ["b"], "d": ["c", "d"]}),
        # An owner may have the name that another's second agent would get.
        ("p p#2 p q", None),
    ],
)
@pytest.mark.parametrize("algorithm", ["anneal", "batch-bb", "market", Thorough, ByOwners])
def test_every_agent_has_a_name_of_its_own(tmp_path, algorithm, owners, agents):
    problem = binary_problem("abcd", ab=[[4, 2], [3, 5]], cd=[[7, 9], [8, 6]], a=[2, 0])
    result, trace = traced(tmp_path, with_owners(problem, owners.split()), algorithm)
    assert result.assignment == {"a": 1, "b": 0, "c": 1, "d": 1}
    played = agents_in(trace)
    assert sorted(name for names in played.values() for name in names) == list("abcd")
    assert agents is None or played == agents
    for agent in trace[0]["agents"]:
        assert {problem.variables[name].owner for name in agent["variables"]} == {agent["owner"]}
    assert check([tmp_path / "trace.jsonl"]).messages == result.metrics.messages


def test_an_owner_in_auto_gives_way_to_a_variable_of_its_name(tmp_path):
    """The small part is for DCTE, whose agents are named after their variables."""
    problem = depots()
    optimum = optimum_of(problem)
    problem.add_variable("north", [0, 1])
    problem.add_function("alone", ["north"], [3, 1])
    result, trace = traced(tmp_path, problem, "auto", params={"max_tuples": 9})
    played = agents_in(trace)
    assert played.pop("north") == ["north"]
    assert sorted(played.values()) == sorted(shares_of(depots()).values())
    assert (result.status, result.cost) == ("optimal", optimum + 1)


def wide_and_different(seed, owners):
    """Domains that overlap in part and in different orders, and all want the same few values."""
    rng, problem = np.random.default_rng(seed), Problem()
    domains = [rng.permutation(40)[:size] for size in (33, 34, 36, 35)]
    grids, total = np.ix_(*domains), 0
    for name, domain, grid in zip("abcd", domains, grids, strict=True):
        costs = 5 * domain + rng.integers(0, 9, len(domain))
        problem.add_variable(name, domain.tolist())
        problem.add_function(name, [name], costs)
        total = total + costs.reshape(grid.shape)
    costs = rng.integers(0, 9, (33, 34))
    problem.add_function("ab", ["a", "b"], costs)
    problem.add_constraint("apart", list("abcd"), "alldifferent")
    total = total + costs[:, :, None, None]
    unconstrained = total.min()
    for first, second in product(range(4), repeat=2):
        if first < second:
            total = np.where(grids[first] == grids[second], 10**6, total)
    assert total.min() > unconstrained
    return with_owners(problem, owners), total.min()


@pytest.mark.parametrize("owners", ["p", "ppqq", "pqqp", "pqrs"])
def test_an_alldifferent_of_large_domains_matches_brute_force(owners):
    found = 0
    for seed in range(4):
        problem, optimum = wide_and_different(seed, owners)
        for algorithm, params in (BY_OWNER | {"anneal": {"cycles": 100}}).items():
            result = solve_sync(problem, algorithm, params=params, seed=seed)
            assert len({*result.assignment.values()}) == 4
            assert result.bound <= optimum <= result.cost
            assert algorithm not in EXACT or (result.status, result.cost) == ("optimal", optimum)
            found += algorithm == "anneal" and result.cost == optimum
    assert found >= 3


@pytest.mark.parametrize("owners", ["p", "pq", "pqrstu"])
@pytest.mark.parametrize("algorithm", BY_OWNER)
def test_counts_do_not_depend_on_whether_equal_tables_are_one_object(algorithm, owners):
    table = np.random.default_rng(1).integers(0, 50, (40, 40)).astype(float)
    table[::7, ::5] = np.inf

    def run(each):
        problem = Problem()
        for name in "abcdef":
            problem.add_variable(name, range(40))
        for pair in ("ab", "bc", "cd", "de", "ef", "fa", "ac", "ad"):
            problem.add_function(pair, list(pair), each(table))
        params = {"max_tuples": 1600} if algorithm in EXACT else BY_OWNER[algorithm]
        problem = with_owners(problem, owners)
        return untimed(solve_sync(problem, algorithm, params=params, schedule="cycles"))

    assert run(lambda table: table) == run(np.copy) == run(np.ndarray.tolist)


@pytest.mark.parametrize("algorithm", BY_OWNER)
def test_one_seed_gives_one_run_on_either_backend_and_beside_another(algorithm):
    problem, runs = with_owners(middling(7)[0]), []

    async def one(seed):
        records, params = [], BY_OWNER[algorithm]
        options = {"params": params, "schedule": "random", "seed": seed, "trace": records.append}
        result = await solve(problem, algorithm, **options)
        sent = [(r.sender, r.lamport, r.nccc, r.payload) for r in records if r.event == "send"]
        # trio shuffles the agents that are ready at one moment, so only each one's order counts.
        runs.append((seed, untimed(result), sorted(sent, key=lambda send: send[0])))

    async def at_once():
        async with anyio.create_task_group() as tasks:
            for seed in (3, 4, 3):
                tasks.start_soon(one, seed)

    anyio.run(one, 3)
    trio.run(one, 3)
    anyio.run(at_once)
    first, *same, other = sorted(runs, key=lambda run: run[0])
    assert same == [first] * 3
    assert other[2] != first[2]
