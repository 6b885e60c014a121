"""Overbooking is proven, named and measured."""

import itertools
import random
import re

import pytest
from overbooked import chargers, crowded_day, few_nurses, one_nurse_short
from small_markets import small_market

from dcop_runtime import Problem, evaluate, explain_sync, generate, solve_sync
from dcop_runtime.explaining.names import family_of, place_of


def amount(found):
    return float(re.search(r"by at least ([\d.]+\d|\d)", found.shortfall)[1])


@pytest.mark.parametrize("make", [chargers, few_nurses, crowded_day])
@pytest.mark.parametrize("algorithm", ["market", "auto"])
def test_a_solve_proves_it(make, algorithm):
    assert solve_sync(make(), algorithm, timeout=60).status == "infeasible"


def test_market_proves_a_shortage_of_one_on_one_day():
    assert solve_sync(one_nurse_short(), "market").status == "infeasible"


def shortages(seed):
    """Three owners each need some units over three hours, and each hour has a cap."""
    rng, problem = random.Random(seed), Problem()
    kw = problem.add_variables(
        "kw",
        itertools.product("abc", range(3)),
        [0, 2, 3],
        owner=lambda car, hour: car,
        cost=lambda car, hour, power: rng.randrange(1000) * power,
    )
    for car in "abc":
        problem.add_sum(f"need[{car}]", kw[car, :], at_least=rng.randint(3, 9))
    for hour in range(3):
        problem.add_sum(f"cap[{hour}]", kw[:, hour], at_most=rng.randint(3, 8))
    return problem


def least_excess(problem):
    """By brute force: how far the caps must be passed in all, if the needs are met."""
    needs = [problem.functions[f"need[{car}]"].costs.rule.at_least for car in "abc"]
    caps = [problem.functions[f"cap[{hour}]"].costs.rule.at_most for hour in range(3)]
    days = list(itertools.product([0, 2, 3], repeat=3))
    plans = itertools.product(*([day for day in days if sum(day) >= need] for need in needs))
    return min(
        sum(max(sum(loads) - cap, 0) for *loads, cap in zip(*plan, caps, strict=True))
        for plan in plans
    )


def test_only_a_problem_with_no_plan_is_called_infeasible_and_no_shortfall_is_overstated():
    proven = 0
    for seed in range(30):
        least = least_excess(problem := shortages(seed))
        # So few rounds often leave no plan where there is one, and a proof is then looked for.
        for cycles in (2, 60):
            result = solve_sync(problem, "market", params={"cycles": cycles, "price_cycles": 0})
            assert least or result.status != "infeasible", seed
        proven += result.status == "infeasible"
        found = explain_sync(problem)
        assert (found.status == "infeasible") == bool(least), seed
        if least:
            assert "cap[" in found.shortfall
            assert 0 < amount(found) <= least, seed
    assert proven >= 10


def test_the_search_for_a_proof_makes_no_false_claim_on_awkward_problems():
    for seed in range(40):
        assert small_market(seed).fault("market", params={"cycles": 4, "price_cycles": 0}) is None


def test_one_crowded_day_gives_its_three_rules():
    found = explain_sync(crowded_day())
    assert found.conflict == ("cover_early0_3", "cover_late0_3", "cover_night0_3")
    assert found.minimal
    assert "must fall short of their limits by at least 2 in all" in found.shortfall


def test_one_impossible_need_gives_only_that():
    problem = generate("charging")
    stay = problem.functions["need_car7"].scope
    problem.add_sum("need_more", stay, at_least=11 * len(stay) + 4)
    found = explain_sync(problem)
    assert (found.conflict, found.minimal, amount(found)) == (("need_more",), True, 4)


def test_a_conflict_within_one_owner_is_found():
    problem = generate("charging", depots=2, cars=10)
    problem.add_sum("idle", problem.functions["need_car7"].scope, at_most=3)
    assert explain_sync(problem).conflict == ("need_car7", "idle")


def test_totals_and_slack():
    problem = Problem()
    x = problem.add_variables("x", range(3), range(10))
    problem.add_sum("cap", dict.fromkeys(x, 0.5), at_most=4)
    problem.add_sum("band", x[:], at_least=2, at_most=20)
    problem.add_sum("steps", dict.fromkeys(x, 3), at_most=31)
    problem.add_sum("soft", x[:], cost=abs)
    found = evaluate(problem, dict.fromkeys(x, 3))
    assert found.totals == {"cap": 4.5, "band": 9, "steps": 27, "soft": 9}
    assert found.slack == {"cap": -0.5, "band": 7, "steps": 4}


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("kw[van,8]", ("kw", "van", "8")),
        ("on[a,b,c]", ("on", "a,b", "c")),
        ("start[chair]", ("start", "", "chair")),
        ("x[3][14]", ("x", "3", "14")),
        ("x_('van',_8)", ("x", "van", "8")),
        ("x(van_8)", ("x", "van", "8")),
        ("car3_14", ("car", "car3", "14")),
        ("m3_j14", ("m", "m3", "14")),
        ("feeder_12", ("feeder", "", "12")),
        ("x7", ("x", "", "7")),
        ("review", ("", "", "review")),
    ],
)
def test_names_give_places(name, place):
    assert place_of(name) == place
    assert family_of(name) == (place[0] or name)
