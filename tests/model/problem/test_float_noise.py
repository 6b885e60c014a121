"""The noise of floats decides no rule."""

import math
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import all_costs, assignments

from dcop_runtime import InputError, Problem, solve_sync
from dcop_runtime.model.problem.numbers import exact_number


def test_a_difference_or_a_total_of_decimals_is_the_decimal_that_it_stands_for():
    rng = random.Random(0)
    for _ in range(3000):
        scale = 10 ** rng.randint(0, 3)
        base = Fraction(rng.randint(1, 10 ** rng.randint(1, 6) * scale), scale)
        small = Fraction(rng.randint(1, 500), scale)
        assert exact_number(float(base + small) - float(base), "it") == small
        count = rng.randint(2, 200)
        assert exact_number(sum([float(small) / 10] * count), "it") == small / 10 * count


@pytest.mark.parametrize(
    "text",
    ["9999.999999999", "0.999999999", "1234567890123.45", "1e-18", "0.000004768371582031"],
)
def test_a_number_that_is_meant_stays(text):
    assert exact_number(float(text), "it") == Fraction(text)


def test_a_number_that_is_no_short_one_stays():
    rng = random.Random(0)
    for number in (5 / 2**20, math.pi, *(rng.uniform(0, 100) for _ in range(1000))):
        assert float(exact_number(number, "it")) == pytest.approx(number, rel=1e-15)


def two_cars(domain):
    problem = Problem(objective="max")
    kw = problem.add_variables("kw", ["a", "b"], domain, cost=lambda car, kw: int(kw > 0))
    return problem, kw


@pytest.mark.parametrize(
    "domain",
    [
        np.array([0, 3.7], np.float32),
        pd.Series([0, 3.7], dtype="float32"),
        pd.Index([0, 3.7], dtype="float32"),
        np.array([0, 3.7], np.float32).tolist(),
        [0, 60.7 - 57],
    ],
)
@pytest.mark.parametrize("limit", [7.4, 64.4 - 57, 1007.4 - 1000, np.float32(7.4)])
def test_two_cars_fit_their_own_total(domain, limit):
    for add in (
        lambda p, kw: p.add_sum("cap", kw[:], equal=limit),
        lambda p, kw: p.add_peak("cap", [kw[:]], at_most=limit),
    ):
        add(*(built := two_cars(domain)))
        assert max(all_costs(built[0])) == 2


def test_a_float32_is_its_short_decimal_in_a_domain_and_in_labels():
    powers = np.array([0, 3.7], np.float32)
    problem, kw = two_cars(powers)
    problem.add_function("f", [kw["a"]], pd.Series([1, 5], index=powers))
    problem.add_function("g", [kw["b"]], dict(zip(powers, (1, 5), strict=True)))
    assert kw.of(solve_sync(problem)) == {"a": 3.7, "b": 3.7}


def test_a_limit_that_is_zero_but_for_noise():
    problem, kw = two_cars([0, 1])
    problem.add_sum("none", kw[:], equal=0.1 + 0.2 - 0.3)
    assert max(all_costs(problem)) == 0


def test_a_limit_that_may_be_noise_is_refused():
    problem, kw = two_cars([0, 0.0315])
    with pytest.raises(InputError, match=r"only just shuts out the total 0\.063"):
        problem.add_sum("cap", kw[:], equal=(1e6 + 0.07 - 1e6) * 0.9)


def test_a_total_at_a_calculated_upper_bound_is_unacceptable():
    problem = Problem(upper_bound=64.4 - 57)
    problem.add_variables("x", [0], [0], cost=lambda key, x: 7.4)
    assert solve_sync(problem).status == "infeasible"


def test_a_sequences_state_keeps_no_noise():
    problem, kw = two_cars([0.1, 0.2])
    problem.add_sequence("tank", kw[:], start=0, step=lambda s, v: s + v, accept=lambda s: s == 0.3)
    assert all_costs(problem) == [-math.inf, 2, 2, -math.inf]


@pytest.mark.parametrize("seed", range(20))
def test_calculated_terms_keep_a_limit_that_is_their_own_total(seed):
    rng, problem = random.Random(seed), Problem()
    weights = {name: rng.uniform(1, 99) for name in problem.add_variables("x", range(6), [0, 1])}
    chosen = rng.sample(sorted(weights), 3)
    problem.add_sum("load", weights, equal=sum(weights[name] for name in chosen))
    [plan] = (plan for plan in assignments(problem) if problem.cost(plan) == 0)
    assert {name for name in plan if plan[name]} == {*chosen}


@pytest.mark.parametrize("tiny", [1e-7, math.pi * 1e-7, Fraction(1, 3 * 10**7)])
def test_a_term_is_not_rounded_away_where_it_decides(tiny):
    problem, kw = two_cars([0, 1])
    terms = {kw["a"]: 10**12, kw["b"]: tiny}
    for rule in ({"at_most": 10**12}, {"cost": lambda total: -int(total > 10**12)}):
        with pytest.raises(InputError, match="rounding would decide it"):
            problem.add_sum("cap", terms, **rule)
    problem.add_sum("cap", terms, at_most=10**11)
    assert all_costs(problem) == [0, 1, -math.inf, -math.inf]


def test_thousands_of_calculated_terms_are_taken_though_some_are_small():
    rng, problem = random.Random(0), Problem()
    weights = {name: rng.random() for name in problem.add_variables("x", range(2000), [0, 1])}
    problem.add_sum("load", weights | {"x[0]": 1e-5 * math.pi}, at_most=100)
    assert problem.cost(dict.fromkeys(weights, 1)) == math.inf
