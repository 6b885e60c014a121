import random
from collections import Counter

import numpy as np
from helpers import untimed
from middling import middling

from dcop_runtime import Problem, solve_sync
from dcop_runtime.agents.anneal.landscape import Curve
from dcop_runtime.agents.anytime.temperature import gumbel
from dcop_runtime.model.tables.normalise import Normalised


def test_it_finds_most_optima_at_any_scale():
    found = 0
    for seed in range(9):
        problem, optimum = middling(seed)
        found += solve_sync(problem, "anneal", params={"cycles": 40}).cost == optimum
    assert found >= 8


def test_the_schedule_does_not_show():
    problem, _ = middling(7)
    runs = [
        untimed(solve_sync(problem, "anneal", params={"cycles": 10}, schedule=schedule))
        for schedule in ("live", "cycles", "random")
    ]
    for run in runs:
        del run["metrics"]["cycles"], run["metrics"]["nccc"]
    assert runs[0] == runs[1] == runs[2]


def test_a_round_over_a_sum_takes_one_message_for_each_member():
    problem = Problem()
    for number in range(60):
        problem.add_variable(f"x{number}", [0, 1])
        problem.add_function(f"f{number}", [f"x{number}"], [number + 1, 0])
    problem.add_sum("few", dict.fromkeys(problem.variables, 1), at_most=5)
    short, long = (solve_sync(problem, "anneal", params={"cycles": n}) for n in (20, 30))
    assert long.metrics.messages_by_type["DRAWS"] - short.metrics.messages_by_type["DRAWS"] == 600
    assert sum(long.assignment.values()) == 5


def test_draws_follow_the_heat_bath():

    agent, costs = type("Agent", (), {"random": random.Random(0)}), np.array([0, 2 * np.log(3), 99])
    draws = Counter()
    for _ in range(100):
        draws.update((costs - 2 * gumbel(agent, (100, 3))).argmin(axis=1).tolist())
    assert abs(draws[0] / 10_000 - 0.75) < 0.02
    assert not draws[2]


def test_a_load_past_its_cap_is_dearer_the_further_it_is():
    problem = Problem()
    for name in "abcdef":
        problem.add_variable(name, [0, 1])
    problem.add_sum("load", dict.fromkeys("abcdef", 1), at_most=3, cost=lambda load: load**2)
    curve = Curve(Normalised(problem, 0).functions["load"])
    assert curve.priced(np.arange(7), 0).tolist() == [0, 1, 4, 9, 14, 19, 24]
    assert np.diff(curve.excess(np.arange(3, 7))).min() >= 1
