"""A callable or a table is refused where it hardly says what is meant, and is else left alone."""

import random
from math import inf

import numpy as np
import pandas as pd
import pytest
from helpers import all_costs

from dcop_runtime import InputError, Problem, load, save

CLOCK = ["8:00", "11:00"]


def two(domain):
    problem = Problem()
    for name in "ab":
        problem.add_variable(name, domain)
    return problem


@pytest.mark.parametrize(
    "cost", [lambda a: int(a is CLOCK[1]), lambda a: CLOCK.index(a) * (type(a) is str)]
)
def test_a_callable_that_tells_objects_apart_gets_the_very_object(cost):
    (problem := two(CLOCK)).add_function("f", ["a"], cost)
    assert all_costs(problem) == [0, 0, 1, 1]


def test_any_other_is_asked_once_for_each_value():
    rng, twin = random.Random(0), random.Random(0)
    (problem := two(CLOCK)).add_function("f", ["a"], lambda a: rng.randrange(99))
    assert all_costs(problem)[::2] == [twin.randrange(99), twin.randrange(99)]


@pytest.mark.parametrize(
    ("domain", "cost"),
    [
        ([("Mon", time) for time in CLOCK], lambda a, b: 0 if a < b else inf),
        (CLOCK, lambda a, b: 0 if str(a) < str(b) else inf),
        (CLOCK, lambda a, b: 0 if a is not b and a < b else inf),
    ],
)
def test_times_that_are_put_in_order_as_text(domain, cost):
    with pytest.raises(InputError, match="look like times"):
        two(domain).add_function("f", ["a", "b"], cost)


@pytest.mark.parametrize(
    "add",
    [
        lambda p: p.add_function("f", ["a", "b"], ~np.eye(2, dtype=bool)),
        lambda p: p.add_function("f", ["a"], [True, False]),
        lambda p: p.add_variables("v", range(2), [0, 1], cost=lambda key, value: key == value),
        lambda p: p.add_sequence("f", [*"ab"], start=0, step=max, cost=lambda s, v: s != v),
    ],
)
def test_a_cost_that_is_only_true_or_false(add):
    with pytest.raises(InputError, match="only true or false"):
        add(two([0, 1]))


def test_a_familys_cost_may_be_false_for_some_keys():
    problem = Problem()
    problem.add_variables("v", range(2), [0, 1], cost=lambda key, value: key == 1 and 5 * value)
    assert all_costs(problem) == [0, 5, 0, 5]


def test_an_accept_that_is_written_as_a_cost():
    with pytest.raises(InputError, match="it is a condition"):
        two([0, 1]).add_sequence("f", [*"ab"], start=0, step=max, accept=lambda s: inf if s else 0)


def test_a_column_of_tasks_that_is_neither_length_nor_demand():
    tasks = pd.DataFrame({"length": [1, 1], "deadline": [5, 6]}, index=[*"ab"])
    with pytest.raises(InputError, match="give `length` and `demand`"):
        two([0, 1]).add_resource("oven", tasks)


@pytest.mark.parametrize(
    "limit", [np.float32(57.3) - np.float32(57), np.full(3, 0.1, np.float32).cumsum()[-1]]
)
def test_a_limit_that_was_worked_out_in_float32(limit):
    (problem := two([0.1, 0.2])).add_sum("s", [*"ab"], equal=limit)
    assert all_costs(problem) == [inf, 0, 0, inf]


@pytest.mark.parametrize("zero", [np.sin(np.pi), 0.1 + 0.2 - 0.3])
def test_a_term_that_is_zero_but_for_noise(zero):
    (problem := two([0, 1])).add_sum("s", {"a": [zero, np.sqrt(0.5)], "b": 1}, at_most=1)
    assert all_costs(problem) == [0, 0, 0, inf]


def test_a_value_that_looks_like_a_range_is_saved_as_one_value(tmp_path):
    (problem := two(["1 .. 3", "x"])).add_function("f", ["a"], [4, 7])
    with pytest.warns(UserWarning):
        save(problem, tmp_path / "p.cfn")
    assert all_costs(load(tmp_path / "p.cfn")) == [4, 4, 7, 7]
