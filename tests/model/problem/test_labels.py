"""Numbers with labels are read by those labels, and sets only where their order is no matter."""

import math
import os
import subprocess
import sys
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import all_costs

from dcop_runtime import InputError, Problem, evaluate, generate, load, solve_sync

FARES = {("van", "west"): 4, ("bike", "east"): 3, ("van", "east"): 1, ("bike", "west"): 8}
SERIES = pd.Series(FARES)
FRAME = SERIES.unstack().iloc[::-1, ::-1]


@pytest.fixture
def problem():
    problem = Problem()
    problem.add_variable("vehicle", ["bike", "van"])
    problem.add_variable("route", ["east", "west"])
    return problem


def alone(domain):
    problem = Problem()
    problem.add_variable("x", domain)
    return problem


@pytest.mark.parametrize(
    "table",
    [
        FARES,
        defaultdict(lambda: 8, {key: fare for key, fare in FARES.items() if fare != 8}),
        {"van": {"west": 4, "east": 1}, "bike": [3, 8]},
        SERIES,
        SERIES.swaplevel().rename_axis(["route", "vehicle"]),
        FRAME,
        FRAME.astype({"west": float, "east": "Int64"}),
        FRAME.T.rename_axis(index="route"),
        pd.DataFrame([[3, 8], [1, 4]]),
        pd.DataFrame({"west": [8, 4], "east": [3, 1]}),
        [FRAME.loc["bike"], FRAME.loc["van"]],
        {"van": FRAME.loc["van"], "bike": FRAME.loc["bike"]},
    ],
)
def test_a_table_is_read_by_its_labels(problem, table):
    problem.add_function("fare", ["vehicle", "route"], table)
    assert all_costs(problem) == [3, 8, 1, 4]


def test_three_variables_go_by_the_levels_of_a_frame(problem):
    problem.add_variable("day", [2, 1, 3])
    frame = pd.DataFrame({day: SERIES + 10 * day for day in (1, 2, 3)})
    problem.add_function("f", ["day", "vehicle", "route"], frame.rename_axis(columns="day"))
    assert all_costs(problem) == [fare + 10 * day for fare in (3, 8, 1, 4) for day in (2, 1, 3)]


@pytest.mark.parametrize(
    ("domain", "costs"),
    [([2, 0, 1], [7, 5, 6]), ([1, 2, 3], [5, 6, 7]), ("abc", [5, 6, 7]), ([True, False], [5, 6])],
)
def test_the_default_index_is_positions_unless_it_is_the_values(domain, costs):
    series, table, total = pd.Series([5, 6, 7][: len(domain)]), alone(domain), alone(domain)
    table.add_function("f", ["x"], series)
    total.add_sum("f", {"x": series}, cost=lambda total: total)
    assert all_costs(table) == all_costs(total) == costs


def test_a_large_integer_keeps_its_digits_beside_a_column_of_floats(problem):
    frame = pd.DataFrame({"east": [2**53 + 1, 0], "west": [math.inf, 1.0]})
    problem.add_function("f", ["vehicle", "route"], frame)
    assert all_costs(problem) == [2**53 + 1, math.inf, 0, 1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME.T, "the label 'west' is not in the domain of 'vehicle'"),
        (FRAME.rename(index={"van": "Van"}), "'Van' is not in .* did you mean 'van'"),
        (FRAME.loc[["van"]], "no label for vehicle = 'bike'"),
        (FRAME.loc[["van", "van"]], "the label 'van' twice"),
        (pd.DataFrame([[3, 8], [1, 4]], index=[1, 0]), "the label 1 is not in the domain"),
        (SERIES.iloc[1:], "no label for vehicle = 'van', route = 'west'"),
        (FRAME.loc["van"], "labels for 1 variables, not 2"),
        (FRAME.where(FRAME > 1), "NaN"),
        (FARES | {("car", "east"): 2}, "the key 'car' is not in the domain of 'vehicle'"),
        (FARES | {("van",): 2}, "one value for each variable"),
        ({("van", "west"): 4}, "no entry for vehicle = 'bike', route = 'east'"),
        ([{3, 8}, {1, 4}], "a set has no order"),
        (np.ma.masked_equal([[3, 8], [1, 4]], 1), "masked"),
        (np.ones((2, 2), "timedelta64[ns]"), "duration"),
    ],
)
def test_labels_that_do_not_match_are_refused(problem, table, message):
    with pytest.raises(InputError, match=f"function 'fare': .*{message}"):
        problem.add_function("fare", ["vehicle", "route"], table)


@pytest.mark.parametrize(
    ("terms", "totals"),
    [
        (["a", "b"], [0, 1, 1, 2]),
        ({"b", "a"}, [0, 1, 1, 2]),
        (pd.Series(["b", "a"]), [0, 1, 1, 2]),
        (np.array(["a", "b", "a"]), [0, 1, 2, 3]),
        ("a", [0, 0, 1, 1]),
        (pd.Series({"b": 2, "a": 5}), [0, 2, 5, 7]),
        (pd.DataFrame({1: [2, 5], 0: [0, 0]}, index=["b", "a"]), [0, 2, 5, 7]),
        ({"a": pd.Series({1: 5, 0: 0}), "b": np.array(2)}, [0, 2, 5, 7]),
    ],
)
def test_the_forms_of_a_sums_terms(terms, totals):
    problem = Problem()
    for name in "ab":
        problem.add_variable(name, [0, 1])
    problem.add_sum("f", terms, cost=pd.Series({total: 10 * total for total in range(9, -1, -1)}))
    assert all_costs(problem) == [10 * total for total in totals]


def test_a_series_is_an_assignment(problem):
    problem.add_function("fare", ["vehicle", "route"], FARES)
    plan = pd.Series({"route": "west", "vehicle": "van"})
    assert problem.cost(plan) == evaluate(problem, plan).cost == 4
    assert solve_sync(problem, start_from=plan, change_cost=9).cost == 4


def test_a_set_of_values_has_one_order_in_every_process():
    code = (
        "from dcop_runtime import Problem; p = Problem(); names = {'u', 'v', 'w', 'x'}\n"
        "for n in sorted(names): p.add_variable(n, {'red', 'green', 'blue', 7})\n"
        "p.add_constraint('a', names, 'alldifferent')\n"
        "print(p.variables['u'].domain, p.functions['a'].scope)"
    )
    for seed in "12":
        env = os.environ | {"PYTHONHASHSEED": seed}
        printed = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
        assert printed == "(7, 'blue', 'green', 'red') ('u', 'v', 'w', 'x')\n"


@pytest.mark.parametrize("domain", [{"a", "b"}, frozenset({8, 1})])
def test_numbers_cannot_follow_the_order_of_a_set(domain):
    problem = alone(domain)
    for numbers in ([1, 2], np.array([1, 2]), pd.Series([1, 2])):
        with pytest.raises(InputError, match="the domain of 'x' is a set"):
            problem.add_function("f", ["x"], numbers)
        with pytest.raises(InputError, match="the domain of 'x' is a set"):
            problem.add_sum("f", {"x": numbers}, at_most=1)
    problem.add_function("f", ["x"], dict(zip(sorted(domain), [1, 2], strict=True)))
    assert all_costs(problem) == [1, 2]


def test_a_set_of_numbers_that_python_lists_in_order_takes_a_list():
    problem = alone({0, 1, 2})
    problem.add_function("f", {"x"}, [5, 1, 3])
    assert all_costs(problem) == [5, 1, 3]


def test_a_scope_may_be_a_set_where_its_order_decides_nothing(problem):
    problem.add_variable("back", ["east", "west"])
    problem.add_function("same", {"route", "back"}, [[1, 0], [0, 2]])
    problem.add_function("length", {"vehicle", "route"}, lambda a, b: len(a + b))
    problem.add_constraint("pair", {"vehicle", "back"}, "graphcolouring")
    assert all_costs(problem) == [9, 8, 8, 10, 8, 7, 7, 9]
    for scope, costs in [
        ({"route", "back"}, [[1, 0], [5, 2]]),
        ({"route", "vehicle"}, lambda a, b: len(a)),
        ({"route", "vehicle"}, FARES),
    ]:
        with pytest.raises(InputError, match="its scope is a set"):
            problem.add_function("f", scope, costs)
    with pytest.raises(InputError, match="no first variable"):
        problem.add_constraint("f", set(problem.variables), "graphcolouring")
    with pytest.raises(InputError, match="a set has no order"):
        problem.add_sum("f", {"route": frozenset({1, 2})}, at_most=1)


@pytest.mark.parametrize("kind", ["datetime64[ns]", "datetime64[D]", "timedelta64[ns]"])
def test_numpys_times_come_back_as_times(kind):
    times, problem = np.array([1, 2], kind), Problem()
    problem.add_variable("x", times)
    problem.add_function("price", ["x"], [5, 1])
    value = solve_sync(problem).assignment["x"]
    assert (value, value.dtype) == (times[1], times.dtype)


def test_too_wide_a_callable_is_pointed_to_sums():
    problem = generate("ising", rows=6, columns=6)
    with pytest.raises(InputError, match="add_sum"):
        problem.add_function("f", list(problem.variables), lambda *spins: sum(spins))


@pytest.mark.parametrize("real", [np.float32, np.array, Fraction, Decimal])
def test_options_may_be_any_kind_of_number(tmp_path, real):
    problem = generate("random", variables=np.int8(4), density=real(1), seed=np.uint64(3))
    result = solve_sync(
        problem,
        "dsa",
        params={"cycles": np.int16(3)},
        seed=np.int64(1),
        timeout=real(60),
        gap=real(0.125),
        trace=tmp_path / "trace.jsonl",
    )
    assert result.cost == problem.cost(result.assignment)
    assert '"cycles":3' in (tmp_path / "trace.jsonl").read_text().replace(" ", "")


def test_a_readers_options_may_be_numpys(tmp_path):
    (tmp_path / "pair.col").write_text("p edge 2 1\ne 1 2\n")
    problem = load(tmp_path / "pair.col", colors=np.int64(2), max_cells=np.int32(100))
    assert solve_sync(problem, trace=tmp_path / "trace.jsonl").cost == 0


@pytest.mark.parametrize(
    "late", [lambda x: int(x > "9:00"), lambda x: int(x >= "9:30"), lambda x: len(max(x, "9:00"))]
)
def test_a_callable_that_orders_times_as_text_is_refused(late):
    problem = alone(["10:00", "11:00"])
    with pytest.raises(InputError, match=r"function 'f': .* look like times"):
        problem.add_function("f", ["x"], late)
    with pytest.raises(InputError, match=r"function 'g': .* look like times"):
        problem.add_sum("g", {"x": late}, at_most=9)


def test_a_callable_that_orders_them_rightly_or_not_at_all_is_not():
    problem = alone(["08:00", "11:00"])
    problem.add_function("f", ["x"], lambda x: int(x > "09:00"))
    problem.add_function("g", ["x"], lambda x: {"08:00": 2, "11:00": 4}[x] + (x == "9:00"))
    assert all_costs(problem) == [2, 5]


def test_an_owner_that_nearly_names_another_is_refused_when_the_problem_is_used():
    problem = Problem()
    problem.add_variable("x", [0, 1], owner="south")
    problem.add_function("toll", ["x"], [3, 1], owner="nroth")
    problem.add_variable("y", [0, 1], owner="north")
    for use in (solve_sync, lambda problem: evaluate(problem, {"x": 0, "y": 0})):
        with pytest.raises(InputError, match=r"'toll': its owner 'nroth' .* mean 'north'"):
            use(problem)
