import math
import pickle  # noqa: TID251
import warnings

import numpy as np
import pytest
from helpers import all_costs, assignments

from dcop_runtime import InputError, Problem, load, save
from dcop_runtime.testing.awkward_problems import awkward


@pytest.fixture
def problem():
    problem = Problem()
    problem.add_variable("a", [0, 2])
    problem.add_variable("b", ["here", "there"])
    return problem


def test_each_kind_of_term(problem):
    terms = [("a", 3), ("b", lambda value: 4 * (value == "here")), ("b", np.array([0.5, 1]))]
    problem.add_sum("load", terms, at_most=10, cost=lambda total: total**2, owner="grid")
    assert all_costs(problem) == [4.5**2, 1, math.inf, 49]
    assert (problem.functions["load"].scope, problem.functions["load"].owner) == (
        ("a", "b"),
        "grid",
    )
    assert all_costs(pickle.loads(pickle.dumps(problem))) == all_costs(problem)


def test_the_cost_is_asked_only_for_totals_that_can_occur(problem):
    asked = []
    problem.add_sum("f", {"a": 5, "b": [1, 3]}, at_least=2, cost=lambda t: asked.append(t) or 0)
    assert asked == [3, 11, 13]


def test_long_decimals_are_rounded(problem):
    problem.add_sum("f", {"a": 100 * math.pi, "b": [0, 100 * math.e]}, at_most=700)
    assert all_costs(problem) == [0, 0, 0, math.inf]


@pytest.mark.parametrize(
    ("terms", "rule", "message"),
    [
        ({"a": "3"}, {"at_most": 1}, "the term of 'a' is '3', which is not a finite number"),
        ({"a": [0, math.nan]}, {"at_most": 1}, "the term of 'a' at 2 is nan"),
        ({"a": lambda value: 1 / value}, {"at_most": 1}, "at 0: ZeroDivisionError"),
        ({"b": 2}, {"at_most": 1}, "multiplies values that are text"),
        ({"b": {"Here": 1}}, {"at_most": 1}, "'Here', which is not in its domain"),
        (["a", 3], {"at_most": 1}, "must be variables, or map variables to terms"),
        ({"a": 10**18}, {"at_most": 1}, "more than ±10"),
        ({"a": 1}, {"equal": 3, "at_most": 1}, "outside"),
        ({"a": 1}, {"cost": 3}, "a callable of the total"),
        ({"a": 1}, {"cost": lambda total: "dear"}, "at the total 0: the cost 'dear'"),
    ],
)
def test_a_bad_sum_is_refused_whole(problem, terms, rule, message):
    with pytest.raises(InputError, match=f"function 'f': .*{message}"):
        problem.add_sum("f", terms, **rule)
    assert not problem.functions


@pytest.mark.parametrize("suffix", ["yaml", "xml"])
def test_awkward_sums_cost_the_same_when_saved(tmp_path, suffix):
    for seed in range(60):
        problem = awkward(seed, sums=True).problem()
        problem.max_cells = 10_000
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if suffix == "xml" else "error")
            save(problem, tmp_path / f"saved.{suffix}")
        again = load(tmp_path / f"saved.{suffix}")
        pairs = list(zip(assignments(problem), assignments(again), strict=True))[::7]
        assert all(problem.cost(ours) == again.cost(theirs) for ours, theirs in pairs), seed


def test_a_float32_is_its_shortest_decimal_however_it_is_given():
    tenth, problem = np.float32(0.1), Problem()
    problem.add_variable("x", [1])
    problem.add_function("array", ["x"], np.array([tenth]))
    problem.add_function("callable", ["x"], lambda x: tenth)
    problem.add_sum("sum", {"x": tenth}, cost=lambda total: total)
    assert problem.cost({"x": 1}) == 0.3
