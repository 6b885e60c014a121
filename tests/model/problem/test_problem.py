import doctest
import math

import numpy as np
import pytest
from helpers import binary_problem

from dcop_runtime import InputError, Problem, solve_sync
from dcop_runtime.model.problem import problem as problem_module


def test_the_docstring_example_holds():
    outcome = doctest.testmod(problem_module)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("x", "y", "optimum"),
    [
        ([0.1, 1], [0.2, 1], 0.3),
        ([2**55 + 1, 2**55], [math.inf, 1], 2**55 + 1),
        ([1e9, 1e9 + 0.000001], [0.000002, 0.000001], 1000000000.000001),
        ([1 / 3, 2 / 3], [-1e-12, 0], 0.3333333333323333),
        (np.array([0.1, 0.7], np.float32), np.array([1, 0], np.uint8), 0.1),
    ],
)
def test_arithmetic_is_exact(x, y, optimum):
    result = solve_sync(binary_problem("xy", x=x, y=y))
    assert (result.status, result.cost, result.bound) == ("optimal", optimum, optimum)


def test_costs_that_cannot_be_told_apart_are_refused():
    with pytest.raises(InputError, match="use inf"):
        solve_sync(binary_problem("xy", x=[0, 10**15], y=[0.0002, 0.0001]))


@pytest.mark.parametrize(
    ("costs", "upper_bound", "acceptable"),
    [
        ([2 / 3, 1e11], 0.6666667, True),
        ([1 / 3, 1e11], 0.3333331, False),
        ([0.034525830151341586, 1], 0.034525830151341586, False),
        ([0.034525830151341586, 1], math.nextafter(0.034525830151341586, 1), True),
    ],
)
def test_rounding_does_not_decide_what_is_acceptable(costs, upper_bound, acceptable):
    problem = Problem(upper_bound=upper_bound)
    problem.add_variable("x", [0, 1])
    problem.add_function("f", ["x"], costs)
    assert solve_sync(problem).status == ("optimal" if acceptable else "unknown")


def test_coarse_rounding_is_told_and_leaves_the_bound_sound():
    result = solve_sync(binary_problem("xy", x=[4e-7, 1e-7], y=[0, 1e11]))
    assert result.bound <= 1e-7
    assert "rounded" in result.remarks[-1]


def test_the_upper_bound_is_on_the_total_of_all_parts_and_constants():
    def status(upper_bound):
        problem = Problem(upper_bound=upper_bound)
        for name in "xy":
            problem.add_variable(name, [0, 1])
            problem.add_function(name, [name], [2, 3])
        problem.add_function("constant", [], -1.5)
        return solve_sync(problem).status

    assert [status(2.5), status(2.51)] == ["infeasible", "optimal"]


def test_a_table_is_copied_when_it_is_added():
    costs = np.array([1, 2])
    problem = binary_problem("x", x=costs)
    costs[0] = 7
    assert problem.cost({"x": 0}) == 1


def test_a_problem_without_variables_has_its_constants_as_optimum():
    problem = Problem()
    problem.add_function("constant", [], 4)
    assert (solve_sync(problem).assignment, solve_sync(problem).cost) == ({}, 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.add_variable("x", [0]), "'x' is declared twice"),
        (lambda p: p.add_variable("z", []), "empty"),
        (lambda p: p.add_variable("z", [1, 1.0]), "twice"),
        (lambda p: p.add_variable("z", range(10**11)), "more than"),
        (lambda p: p.add_function("f", ["X"], [0, 1]), "did you mean 'x'"),
        (lambda p: p.add_function("f", ["x"], [0, 1, 2]), "shape"),
        (lambda p: p.add_function("f", ["x"], np.array([0, np.nan])), "NaN"),
        (lambda p: p.add_function("f", ["x"], [0, -math.inf]), "infinitely good"),
        (lambda p: p.add_function("f", ["x"], lambda x: 1 / x), "'f': at x = 0: ZeroDivision"),
        (lambda p: p.add_function("f", ["x"], lambda x: "1"), "not a number"),
        (lambda p: Problem(objective="max", upper_bound=3), "maximising"),
        (lambda p: p.cost({"x": 2}), "no value from its domain"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        change(binary_problem("x"))
