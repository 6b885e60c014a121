import re
from collections import Counter
from itertools import combinations
from types import SimpleNamespace

import anyio
import numpy as np
import pytest
from helpers import notes, traced
from middling import middling
from owned import with_owners

from dcop_runtime import Problem, generate, load, save, solve_sync
from dcop_runtime.agents.auto import placement
from dcop_runtime.agents.auto.auto import Auto
from dcop_runtime.agents.auto.methods import BranchAndBoundMethod, SbddMethod
from dcop_runtime.agents.auto.portfolio import Budgets, Portfolio
from dcop_runtime.agents.auto.tuning import PortfolioTuning
from dcop_runtime.trace_tools.checking import check
from dcop_runtime.trace_tools.replay import replay


def test_it_is_the_default_and_says_why_it_chose_dcte():
    result = solve_sync(load("meetings"))
    assert (result.algorithm, set(result.metrics.messages_by_type)) == ("auto", {"CF", "SS"})
    assert "dcte, since its largest table (125 tuples) fits" in result.remarks[0]


def turns_of(trace):
    return [note["algorithm"] for note in notes(trace, "phase")]


@pytest.mark.parametrize("max_tuples", [8, 300])
def test_turns_share_one_trace_and_keep_within_max_tuples(tmp_path, schedule, max_tuples):
    save(middling(1)[0], tmp_path / "problem.yaml")
    problem, params = load(tmp_path / "problem.yaml"), {"max_tuples": max_tuples}
    result, trace = traced(tmp_path, problem, "auto", params=params, schedule=schedule, timeout=99)
    assert (result.status, result.stopped_by) == ("optimal", "finished")
    assert result.cost == middling(1)[1]
    assert [*dict.fromkeys(turns_of(trace))][:3] == ["anneal", "cost-shifting", "batch-bb"]
    assert re.fullmatch(r"\S+ found the answer; batch-bb proved the bound", result.remarks[1])
    assert result.metrics.peak_tuples <= max_tuples
    paths = [tmp_path / "trace.jsonl"]
    assert check(paths).messages == anyio.run(replay, paths) == result.metrics.messages


def test_a_very_wide_problem_that_costs_nothing_ends_at_once():
    result = solve_sync(generate("coloring", nodes=200, colors=9, edges=900))
    assert (result.status, result.cost) == ("optimal", 0)


def test_interchangeable_values_go_to_sbdd():
    problem = Problem()
    for talk in range(13):
        problem.add_variable(f"talk{talk}", range(12))
    problem.add_constraint("apart", list(problem.variables), "alldifferent")
    result = solve_sync(problem)
    assert (result.status, result.remarks[1]) == (
        "infeasible",
        "synchbb-sbdd proved that there is no plan",
    )


def test_a_long_dcte_comes_after_a_first_answer(monkeypatch):
    records = []
    problem = generate("random", variables=8, values=8, density=1)
    # Only a DCTE of over a second counts as long, and no test should wait for one.
    monkeypatch.setattr(placement, "TUNING", PortfolioTuning(long_dcte=1))
    assert solve_sync(problem, trace=records.append).status == "optimal"
    kinds = [getattr(record, "what", None) or getattr(record, "type", "") for record in records]
    assert kinds.index("solution") < kinds.index("CF")


async def test_a_method_that_pays_gets_more_turns():
    best, spent = SimpleNamespace(limit=10**9, bound=0), Counter()

    def method(gain):
        async def improve(budget):
            best.limit -= gain
            spent[gain] += budget
            return budget

        shares = {"share": 1, "least_share": 0.25}
        return SimpleNamespace(improve=improve, least_effort=100, starts_afresh=False, **shares)

    portfolio = Portfolio(best, [method(0), method(1)], Budgets(first=100, growth=1), None)
    for _ in range(100):
        await portfolio.play_next()
    # The shares end at 2 and a quarter, and only the first few turns were even.
    assert 9 * spent[0] > spent[1] > 7 * spent[0]


class ShortTurns(Auto):
    """Every turn is as short as its method allows, so a small problem lasts for many."""

    budgets = Budgets(first=1, growth=1.2, handicaps={BranchAndBoundMethod: 30, SbddMethod: 6})


def colouring(seed, variables=12, colours=3):
    """Weighted, so that values are alike, and dense, so that bounds are weak. With its optimum."""
    rng, problem = np.random.default_rng(seed), Problem()
    axes, total = np.indices([colours] * variables, sparse=True), 0
    for number in range(variables):
        problem.add_variable(f"x{number}", range(colours))
    for first, second in rng.permutation([*combinations(range(variables), 2)])[: 4 * variables]:
        costs = np.eye(colours, dtype=int) * rng.integers(20, 30)
        problem.add_function(f"f{first}-{second}", [f"x{first}", f"x{second}"], costs)
        total = total + costs[axes[first], axes[second]]
    return problem, total.min()


def turns_taken(problem, optimum, **options):
    """How many turns each method had, in a run whose every claim was true."""
    turns, bounds = Counter(), []

    def watch(record):
        if getattr(record, "what", None) == "phase":
            turns[record.details["algorithm"]] += 1
        elif getattr(record, "what", None) == "bound":
            bounds.append(record.details["bound"])

    result = solve_sync(problem, ShortTurns, params={"max_tuples": 9}, trace=watch, **options)
    assert (result.status, result.cost, result.bound) == ("optimal", optimum, optimum)
    assert max(bounds) <= optimum
    turns["anneal"] -= 1  # its first note is for the descent, which comes before any turn
    turns["market"] -= 1  # and this one's is for the repair
    return turns


def thrice(turns):
    return {method for method, count in turns.items() if count >= 3}


def test_each_method_has_a_second_and_a_third_turn():
    # How long a run lasts hangs on the methods' tuning, so it takes the first that lasts enough.
    methods = {"anneal", "cost-shifting", "batch-bb", "lns", "synchbb-sbdd"}
    runs = (turns_taken(*colouring(seed), schedule="random") for seed in range(1, 9))
    assert any(thrice(turns) >= methods for turns in runs)


def test_owners_with_sums_have_later_turns_too(schedule):
    cases = (middling(seed, variables=12) for seed in (7, 4, 16, 13))
    runs = (turns_taken(with_owners(p), optimum, schedule=schedule) for p, optimum in cases)
    assert any(thrice(turns) >= {"anneal", "cost-shifting", "batch-bb"} for turns in runs)


def crowded(seed, variables=9, size=3):
    """Four narrow sums over all owners, so that prices leave a gap. With its optimum."""
    rng, problem = np.random.default_rng(seed), Problem(max_cells=100)
    axes, witness = np.indices([size] * variables, sparse=True), rng.integers(0, size, variables)
    names, costs = [f"x{n}" for n in range(variables)], rng.integers(0, 99, (variables, size))
    for name, row in zip(names, costs, strict=True):
        problem.add_variable(name, range(size))
        problem.add_function(name, [name], row)
    total = sum(row[axis] for row, axis in zip(costs, axes, strict=True))
    for number, terms in enumerate(rng.integers(0, 30, (4, variables, size))):
        load = sum(row[axis] for row, axis in zip(terms, axes, strict=True))
        aim, stated = int(load[tuple(witness)]), dict(zip(names, terms, strict=True))
        problem.add_sum(f"sum{number}", stated, at_least=aim - 2, at_most=aim + 2)
        total = np.where(abs(load - aim) > 2, 10**9, total)
    return with_owners(problem), total.min()


def test_market_has_a_second_and_a_third_turn(monkeypatch, schedule):
    # The search has less of a handicap here, or the market would have a dozen turns.
    monkeypatch.setattr(ShortTurns, "budgets", Budgets(1, 1.2, handicaps={BranchAndBoundMethod: 3}))
    runs = (turns_taken(*crowded(seed), schedule=schedule) for seed in range(6))
    assert any("market" in thrice(turns) for turns in runs)
