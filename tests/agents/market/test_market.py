import threading
from collections import Counter

import anyio
import numpy as np
import pytest
from helpers import sends, traced
from owned import depots, with_owners
from small_markets import knapsack, small_market

from dcop_runtime import Problem, RunError, load, save, solve, solve_sync
from dcop_runtime.agents.market import relaxation
from dcop_runtime.agents.subproblems.diagram import blocks
from dcop_runtime.agents.subproblems.diagram.tuning import DiagramTuning
from dcop_runtime.model.problem.functions import exact
from dcop_runtime.protocols.anytime import Demand
from dcop_runtime.protocols.market import Moved, Token
from dcop_runtime.runtime.agent import Agent
from dcop_runtime.testing.brute_force import fault_in
from dcop_runtime.trace_tools.checking import check
from dcop_runtime.trace_tools.replay import replay

SEEDS = {
    "live": range(25),
    "cycles": range(25, 50),
    "random": range(50, 75),
    "timed": range(75, 100),
}


def test_the_seeds_meet_every_kind_of_problem():
    kinds = {kind for seed in range(75) for kind in small_market(seed).kinds}
    rules = {f"{a} {b}" for a in ("private", "shared") for b in ("sum", "table", "alldifferent")}
    settings = {"max", "decimal", "huge", "upper bound", "start", "change cost", "infeasible"}
    assert kinds >= rules | settings | {"wide sum", "equal sum", "bumpy sum"}


def test_every_claim_is_true_and_most_plans_are_the_best(schedule):
    counts = Counter()
    for seed in SEEDS[schedule]:
        case = small_market(seed)
        result = case.solved("market", params={"cycles": 40}, schedule=schedule, seed=seed)
        assert fault_in(result, case, must_prove=False) is None, seed
        counts["feasible"] += case.optimum is not None
        counts["best"] += result.cost is not None and exact(result.cost) == case.optimum
    assert counts["best"] >= 0.8 * counts["feasible"]


@pytest.mark.parametrize("most_arcs", [0, 16])
def test_every_claim_is_true_when_an_owners_rules_are_too_wide(monkeypatch, most_arcs):
    monkeypatch.setattr(blocks, "TUNING", DiagramTuning(most_arcs_in_a_block=most_arcs))
    for seed in range(20):
        assert small_market(seed).fault("market", params={"cycles": 15}) is None, seed


def test_auto_proves_the_optimum_after_a_market(schedule):
    markets = 0
    for seed in SEEDS[schedule][:12]:
        case = small_market(seed)
        result = case.solved("auto", params={"max_tuples": 4}, schedule=schedule, seed=seed)
        assert fault_in(result, case, must_prove=True) is None, seed
        assert result.status in ("optimal", "infeasible"), seed
        markets += result.prices is not None
    assert markets >= 9


def test_no_result_or_count_depends_on_the_schedule():
    def run(seed, schedule):
        result = small_market(seed).solved("market", params={"cycles": 10}, schedule=schedule)
        counts = result.metrics.messages_by_type, result.metrics.constraint_checks
        return result.assignment, result.cost, result.bound, result.prices, counts

    for seed in range(8):
        assert run(seed, "live") == run(seed, "cycles") == run(seed, "random"), seed


@pytest.mark.parametrize("owners", ["p", "pq", "pqr"])
def test_the_largest_costs_and_totals_do_not_overflow(owners):
    """Any two fit, and b with c comes within 1 of the cap. So it is best to leave a out."""
    problem, third = Problem(), 10**18 // 3
    costs = {"a": 2**57 + 1, "b": 2**57 + 3, "c": 2**58 - 5}
    for name, cost in costs.items():
        problem.add_variable(name, [0, 1])
        problem.add_function(name, [name], [cost, 0])
    terms = {"a": [-third, third - 7], "b": [-third, third - 1], "c": [-third, third]}
    problem.add_sum("load", terms, at_most=third)
    result = solve_sync(with_owners(problem, owners), "market", params={"cycles": 100})
    assert result.cost == problem.cost(result.assignment) == costs["a"]
    assert 0 <= result.bound <= costs["a"]


def one_place():
    """Both want the one place. Without it a pays 3, and b pays 2."""
    problem = Problem()
    for name, cost in (("a", 3), ("b", 2)):
        problem.add_variable(name, [0, 1], owner=name.upper())
        problem.add_function(name, [name], [cost, 0])
    problem.add_sum("one", {"a": 1, "b": 1}, at_most=1)
    return problem


def test_it_stops_when_cost_and_bound_meet(schedule):
    params = {"cycles": 10_000, "price_cycles": 50}
    result = solve_sync(one_place(), "market", params=params, schedule=schedule)
    assert (result.status, result.stopped_by, result.cost) == ("optimal", "finished", 2)
    assert result.metrics.messages < 500


def test_the_price_rounds_stop_too_when_they_prove_the_start():
    params, best = {"cycles": 10_000}, {"a": 1, "b": 0}
    result = solve_sync(one_place(), "market", params=params, start_from=best)
    assert (result.status, result.assignment) == ("optimal", best)
    assert result.metrics.messages < 500


def test_it_says_so_when_its_cycles_end_first():
    result = solve_sync(knapsack(), "market", params={"cycles": 100})
    assert (result.status, result.stopped_by) == ("feasible", "cycles")
    # Two thirds of b would fit beside a, and the prices cannot tell that this is no plan.
    assert (result.cost, result.bound) == (18, 10)


def test_prices_prove_that_two_sums_cannot_both_be_kept():
    problem = one_place()
    problem.add_sum("both", {"a": 1, "b": 1}, at_least=2)
    assert solve_sync(problem, "market").status == "infeasible"


def test_its_checks_and_messages_on_paper(schedule):
    def counted(cycles, price_cycles):
        params = {"cycles": cycles, "price_cycles": price_cycles}
        metrics = solve_sync(one_place(), "market", params=params, schedule=schedule).metrics
        return metrics.constraint_checks, metrics.messages_by_type

    # Each lays out its 2 costs and the sum's 2 steps, and measures its costs (6). It reads its
    # costs for its arcs and for its sizes, and the steps for the hull (6). It moves its 2 arcs to
    # where they can grow, and back (4).
    opening = 2 * (6 + 6 + 4)
    # A path reads both arcs on the way up, and again on the way down.
    path = 4
    # Each reads the sum before and after its move (2), and twice to reweigh it (2). It reads its
    # 2 costs, and the sum with and without its one term (4).
    plan_round = 2 * (2 + 2 + 4 + path)
    # Each reads its 2 costs and its term, and a compares one corner of the hull with the other.
    charging = 2 * 3 + 1
    # The repair reads the costs for a first path. In a round 0, only b reads the sum.
    repair = 2 * (2 + path) + 1 + 3 * plan_round
    # A path that takes the place reads its term to add it, and a visit takes it away first. Both
    # start in the place. In round 1 a leaves it, and b stays from then on.
    repair += 2 + 1 + 3 * 2
    checks = opening + repair + charging + 2 * (path + 1) + 1
    # The token goes round once more than the rounds, for round 0, and then from a to b.
    messages = {"CENSUS": 2, "STOCK": 2, "TOKEN": (2 * 4 + 1) + (2 + 1)}
    assert counted(0, 0) == (checks, messages)
    # With small weights, both take the place again, and only in the last round does a leave it.
    assert counted(5, 0) == (checks + 5 * (plan_round + 4) - 1, messages | {"TOKEN": 12 + 2 * 5})
    # In a price round each also reads the hull to move the price. Then each reads its arcs twice
    # to filter them, once to tidy up and once to move them, and its costs for its sizes.
    checks += (charging + 2 * (path + 1 + 1)) + (charging + 2 * (4 + 2 + 2 + 2))
    assert counted(0, 1) == (checks, messages | {"STOCK": 4, "DEMAND": 2})


@pytest.mark.parametrize("objective", ["min", "max"])
@pytest.mark.parametrize(
    ("money", "weight", "price"),
    [(1, 1, 6), (0.01, 1, 0.06), (1, 5, 1.2), (1, 0.25, 24), (2**53, 1, 6 * 2**53)],
)
def test_a_cap_that_binds_has_the_price_of_the_last_unit(objective, money, weight, price):
    result = solve_sync(knapsack(objective, money, weight), "market", params={"cycles": 150})
    assert result.prices == {"load": pytest.approx(price, rel=0.01)}


@pytest.mark.parametrize("objective", ["min", "max"])
def test_a_floor_that_binds_has_a_negative_price(objective):
    result = solve_sync(knapsack(objective, weight=-1), "market", params={"cycles": 150})
    assert result.prices == {"load": pytest.approx(-6, rel=0.01)}


def test_only_the_sums_that_were_priced_have_prices():
    problem = knapsack()
    problem.add_variable("d", [0, 1], owner="A")
    problem.add_sum("private", {"a": 1, "d": 1}, at_most=1)
    problem.add_sum("never broken", {"a": 1, "b": 1}, at_most=2)
    problem.add_sum("slack", {"b": 1, "c": 1}, at_most=1)
    result = solve_sync(problem, "market", params={"cycles": 150})
    assert result.prices == {
        "load": pytest.approx(6, rel=0.01),
        "slack": pytest.approx(0, abs=0.05),
    }


def test_prices_are_null_unless_a_market_ran():
    assert solve_sync(knapsack(), "anneal", params={"cycles": 5}).prices is None
    assert solve_sync(knapsack(), "auto").prices is None
    assert solve_sync(with_owners(knapsack(), "p"), "market").prices == {}


def test_a_trace_of_auto_with_a_market_passes_check_and_replay(tmp_path, schedule):
    save(knapsack(), tmp_path / "knapsack.yaml")
    problem, paths = load(tmp_path / "knapsack.yaml", max_cells=2), [tmp_path / "trace.jsonl"]
    result, trace = traced(tmp_path, problem, "auto", params={"max_tuples": 2}, schedule=schedule)
    assert (result.status, result.cost) == ("optimal", 18)
    assert sends(trace, "TOKEN")
    assert sends(trace, "DEMAND")
    assert check(paths).messages == anyio.run(replay, paths) == result.metrics.messages


def ending_in(number):
    return lambda field: field[:-8] + np.array(number).tobytes()


CHANGES = {
    "shorter": lambda field: field[:-8],
    "longer": lambda field: field + field,
    "negative": ending_in(-1),
    "one too high": ending_in(3),
    "huge": ending_in(2**62),
    "not a number": ending_in(np.nan),
    "infinite": ending_in(np.inf),
    "nearly infinite": ending_in(-1e308),
}
SIZES, FLOATS = ("shorter", "longer"), ("not a number", "infinite", "nearly infinite")
MISFITS = {
    (Token, "totals"): (*SIZES, "negative", "huge"),
    (Token, "prices"): (*SIZES, *FLOATS),
    (Token, "weights"): (*SIZES, *FLOATS),
    (Demand, "totals"): SIZES,
    (Moved, "values"): (*SIZES, "negative", "one too high", "huge"),
}


@pytest.mark.parametrize(
    ("kind", "field", "change"),
    [(kind, field, change) for (kind, field), changes in MISFITS.items() for change in changes],
)
def test_a_message_that_does_not_fit_fails_the_run_cleanly(monkeypatch, kind, field, change):
    def spoilt(message):
        if type(message) is not kind or not (old := getattr(message, field)):
            return message
        return kind(**vars(message) | {field: CHANGES[change](old)})

    send = Agent.send
    monkeypatch.setattr(Agent, "send", lambda self, to, message: send(self, to, spoilt(message)))
    with pytest.raises(RunError, match="an array of the wrong size, or with a wrong") as caught:
        solve_sync(depots(), "market", params={"cycles": 5}, schedule="cycles")
    assert caught.value.result.stopped_by == "failed"


def test_the_curve_of_a_sum_with_many_steps_is_made_off_the_host_s_loop(monkeypatch):
    problem = Problem()
    lengths = {f"x{number}": 2503 + 37 * number**2 for number in range(8)}
    for name in lengths:
        problem.add_variable(name, range(4))
    problem.add_sum("offcut", lengths, cost=lambda total: -total % 1000)
    threads, curves_of = set(), relaxation.curves_of

    def noting_the_thread(*arguments):
        threads.add(threading.current_thread())
        return curves_of(*arguments)

    monkeypatch.setattr(relaxation, "curves_of", noting_the_thread)
    anyio.run(lambda: solve(problem, "market", params={"cycles": 1}))
    assert threads
    assert threading.main_thread() not in threads
