import json
import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import anyio
import pytest
from helpers import binary_problem, dcop, untimed
from middling import middling

from dcop_runtime import DcopWarning, InputError, generate, load, solve_sync, start
from dcop_runtime.agents.registry import algorithm_names, find_algorithm
from dcop_runtime.model.problem.functions import exact
from dcop_runtime.testing.awkward_problems import awkward
from dcop_runtime.trace_tools.replay import replay

WIDE = generate("random", variables=24, density=0.6)


def quick(algorithm):
    return {"cycles": 5} if "cycles" in find_algorithm(algorithm).Params.model_fields else {}


@pytest.mark.parametrize(
    ("algorithm", "params"),
    [*((name, quick(name)) for name in algorithm_names()), ("auto", {"max_tuples": 4})],
    ids=str,
)
def test_a_start_with_a_change_cost_matches_brute_force(algorithm, params):
    for seed in range(30):
        case, rng = awkward(seed, sums=seed % 3 == 0), random.Random(seed)
        plan = {n: rng.choice(d) for n, d in case.domains.items() if seed % 2 or rng.random() < 0.8}
        price = Fraction(rng.choice(["0", "0.5", "3"]))
        sign = 1 if case.objective == "min" else -1

        def total(values, case=case, plan=plan, change=sign * price):
            cost = replace(case, upper_bound=None).cost(values)
            if cost is not None:
                cost += change * sum(values[name] != plan[name] for name in plan)
            return (
                None if None not in (cost, case.upper_bound) and cost >= case.upper_bound else cost
            )

        everything = (
            dict(zip(case.domains, v, strict=True)) for v in product(*case.domains.values())
        )
        totals = [sign * cost for cost in map(total, everything) if cost is not None]
        options = {"params": params, "schedule": "random", "seed": seed}
        result = solve_sync(
            case.problem(), algorithm, start_from=plan, change_cost=float(price), **options
        )
        if find_algorithm(algorithm).guarantee.startswith("optimal"):
            assert result.status == ("optimal" if totals else "infeasible"), seed
        if result.assignment is not None:
            assert exact(result.cost) == total(result.assignment), seed
            assert result.status != "optimal" or sign * exact(result.cost) == min(totals), seed
            assert result.moved == tuple(n for n in plan if result.assignment[n] != plan[n])
            assert result.change_cost == price * len(result.moved)
        if totals:
            assert sign * exact(result.bound) <= min(totals), seed
        if len(plan) == len(case.domains) and total(plan) is not None:
            assert sign * exact(result.cost) <= sign * total(plan), seed


@pytest.mark.parametrize("algorithm", ["synchbb", "bnb-adopt-plus", "batch-bb"])
def test_a_start_is_a_first_upper_bound(algorithm):
    problem, _ = middling(1)
    cold = solve_sync(problem, algorithm, schedule="cycles")
    warm = solve_sync(problem, algorithm, schedule="cycles", start_from=cold)
    assert (warm.status, warm.assignment, warm.moved) == ("optimal", cold.assignment, ())
    assert warm.metrics.messages < cold.metrics.messages


def test_a_start_survives_a_run_with_no_time_or_no_room():
    plan = dict.fromkeys(WIDE.variables, 1)
    for options in ({"timeout": 0}, {"algorithm": "dpop"}):
        result = solve_sync(WIDE, start_from=plan, **options)
        assert (result.status, result.assignment, result.cost) == (
            "feasible",
            plan,
            WIDE.cost(plan),
        )


async def test_the_first_update_is_the_start():
    plan = dict.fromkeys(WIDE.variables, 1)
    async with start(WIDE, "synchbb", start_from=plan) as run:
        assert (await anext(run)).assignment == plan


def test_what_no_longer_exists_is_dropped_with_one_warning():
    problem = binary_problem("ab", ab=[[1, 1], [1, 1]])
    with pytest.warns(DcopWarning, match="'gone', 'a' = 7") as caught:
        result = solve_sync(problem, start_from={"gone": 0, "a": 7, "b": 1}, change_cost=1)
    assert (len(caught), result.assignment["b"], result.cost) == (1, 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change_cost": 1}, "needs a plan to start from"),
        ({"start_from": {}, "change_cost": -1}, "0 or more"),
        ({"start_from": {}, "change_cost": float("inf")}, "not a finite number"),
        ({"start_from": [1, 2]}, "neither a result nor a map"),
        ({"start_from": "missing.json"}, "missing.json: cannot be read"),
        ({"gap": -0.1}, "the gap must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve_sync(load("meetings"), **options)


def test_a_gap_stops_the_run_at_the_same_step_each_time():
    first, second = (solve_sync(WIDE, gap=0.9, schedule="cycles") for _ in range(2))
    assert (first.status, first.stopped_by) == ("feasible", "gap")
    assert 0 < first.cost - first.bound <= 0.9 * first.cost
    assert untimed(first) == untimed(second)
    assert solve_sync(load("meetings"), gap=0).stopped_by == "finished"


def test_the_command_starts_from_a_result_and_its_trace_replays(tmp_path):
    plan = json.loads(dcop("solve", "meetings", "--json").stdout)
    assert (plan["moved"], plan["change_cost"]) == (None, None)
    plan["assignment"]["review"] = 15
    (tmp_path / "plan.json").write_text(json.dumps(plan), encoding="utf-16")
    warm = ("--start-from", tmp_path / "plan.json", "--change-cost", 0.25)
    done = dcop("solve", "meetings", "-a", "synchbb", *warm, "--trace", tmp_path / "t.jsonl")
    assert ["Moved", "review"] in [line.split() for line in done.stdout.splitlines()]
    assert anyio.run(replay, [tmp_path / "t.jsonl"]) > 0
