"""Families of variables, and values and owners of any kind."""

import json
from datetime import date
from enum import Enum
from itertools import product

import pandas as pd
import pytest

from dcop_runtime import InputError, Problem, evaluate, load, save, solve_sync


class Shift(Enum):
    EARLY = 1
    LATE = 2


ODD_VALUES = [(1, 2), date(2031, 3, 4), Shift.LATE, None, frozenset("ba")]


def charging():
    problem = Problem()
    kw = problem.add_variables(
        "kw",
        [("van", 8), ("van", 9), ("bus", 9), ("van", 10)],
        lambda car, hour: [0, 3] if car == "van" else [0, 11],
        owner=lambda car, hour: f"{car}s",
        cost=lambda car, hour, power: hour * power,
    )
    return problem, kw


def test_a_family_names_its_variables_by_their_keys():
    problem, kw = charging()
    assert kw["van", 8] == "kw[van,8]"
    assert kw["van", :] == ["kw[van,8]", "kw[van,9]", "kw[van,10]"]
    assert kw[:, 9] == ["kw[van,9]", "kw[bus,9]"]
    assert kw["van", 9:] == ["kw[van,9]", "kw[van,10]"]
    assert kw[:, :9] == ["kw[van,8]"]
    assert kw[:, 23] == []
    assert kw[:] == list(kw) == list(problem.variables)
    bus = problem.variables[kw["bus", 9]]
    assert (list(bus.domain), bus.owner) == ([0, 11], "buss")


def test_a_result_is_read_by_key():
    problem, kw = charging()
    problem.add_sum("need", kw["van", :], at_least=6)
    result = solve_sync(problem)
    assert result.cost == 3 * 8 + 3 * 9
    assert kw.of(result) == {("van", 8): 3, ("van", 9): 3, ("bus", 9): 0, ("van", 10): 0}
    assert pd.Series(kw.of(result.assignment)).unstack().loc["van", 9] == 3


def test_a_pandas_index_gives_keys():
    problem, index = Problem(), pd.MultiIndex.from_product([["a", "b"], [1, 2]])
    assert problem.add_variables("x", index, [0])[:, 2] == ["x[a,2]", "x[b,2]"]
    assert problem.add_variables("y", pd.Index([5, 7]), [0])[7] == "y[7]"


def test_a_slip_in_a_key_is_named():
    _, kw = charging()
    with pytest.raises(InputError, match="did you mean 'van'"):
        kw["vann", 8]
    with pytest.raises(InputError, match="2 parts, not 1"):
        kw["van"]
    with pytest.raises(InputError, match="it is text, and a key's, such as 9, is a number"):
        kw[:, "9"]


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ([1, 2, 1], {}, "the key 1 twice"),
        ([1, "1"], {}, r"'x\[1\]' is declared twice"),
        ([1, (1, 2)], {}, "same number of parts"),
        ([1, 0], {"cost": lambda key, value: 1 / key}, r"cost_x\[0\].*division by zero"),
        ([1, 2], {"owner": {1: "a"}.__getitem__}, r"variable 'x\[2\]'"),
    ],
)
def test_a_family_that_fails_adds_nothing(keys, options, cause):
    problem = Problem()
    with pytest.raises(InputError, match=cause):
        problem.add_variables("x", keys, [0, 1], **options)
    assert not problem.variables
    assert not problem.functions


@pytest.mark.parametrize("value", ODD_VALUES, ids=lambda value: type(value).__name__)
def test_python_gets_the_very_value_and_files_its_text(tmp_path, value):
    problem, text = Problem(), "{a, b}" if isinstance(value, frozenset) else str(value)
    problem.add_variable("x", ODD_VALUES, owner=Shift.EARLY)
    problem.add_variable("y", [value], owner=7)
    problem.add_function("same", ["x", "y"], lambda x, y: 0 if x is y else 5)
    result = solve_sync(problem, trace=tmp_path / "trace.jsonl")
    assert result.assignment["x"] is value
    assert evaluate(problem, result).owners == {"Shift.EARLY": 0, "7": 0}
    (path := tmp_path / "plan.json").write_text(result.model_dump_json())
    assert json.loads(path.read_text())["assignment"] == {"x": text, "y": text}
    assert evaluate(problem, path).cost == 0
    assert solve_sync(problem, start_from=path, change_cost=1).moved == ()
    save(problem, tmp_path / "saved.yaml")
    assert solve_sync(load(tmp_path / "saved.yaml")).assignment == {"x": text, "y": text}


def test_values_with_one_text_are_solved_but_not_written(tmp_path):
    problem, values = Problem(), [date(2031, 3, 4), "2031-03-04"]
    days = problem.add_variables("day", ["a", "b"], values)
    problem.add_constraint("apart", days[:], "alldifferent")
    result = solve_sync(problem)
    assert set(result.assignment.values()) == set(values)
    with pytest.raises(InputError, match="one text"):
        save(problem, tmp_path / "saved.yaml")
    with pytest.raises(Exception, match="one text"):
        result.model_dump_json()


def test_a_grid_of_dates_and_enums_has_readable_names():
    keys = product([date(2031, 3, 4)], Shift)
    assert Problem().add_variables("on", keys, [0])[:, Shift.LATE] == ["on[2031-03-04,Shift.LATE]"]


def test_a_plan_fits_the_problem_and_its_saved_twin_alike(tmp_path):
    problem = Problem()
    start = problem.add_variables(
        "start", ["a", "b"], [0, None], cost=lambda job, at: -(at is None)
    )
    save(problem, tmp_path / "p.yaml")
    twin = load(tmp_path / "p.yaml")
    assert evaluate(twin, solve_sync(problem)).cost == -2
    assert start.of(solve_sync(twin).model_dump()) == {"a": None, "b": None}


@pytest.mark.parametrize(
    ("keys", "domain", "options", "cause"),
    [
        (["a"], [0], {"owner": {"a": "north"}}, "each key's owner"),
        (["a"], [0], {"owner": pd.Series({"a": "north"})}, "each key's owner"),
        (["a"], {"a": [0, 1]}, {}, "each key's domain"),
        (pd.DataFrame({"car": ["van"]}), [0], {}, "give its `index`"),
        ([("a", 1)], [0], {"cost": lambda key, value: 0}, "an argument of its own"),
        ([("a", 1)], [0], {"owner": lambda key: "north"}, "an argument of its own"),
    ],
)
def test_what_would_be_misread_is_refused(keys, domain, options, cause):
    with pytest.raises(InputError, match=cause):
        Problem().add_variables("x", keys, domain, **options)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda p, kw: kw[9, :], "9 is part 2 of its keys, not 1"),
        (lambda p, kw: kw["VAN", :], "did you mean 'van'"),
        (
            lambda p, kw: p.add_sequence("f", kw[:], start=0, step=lambda s, v: v < 3),
            "None to forbid",
        ),
    ],
)
def test_a_slip_that_would_lose_a_rule_is_refused(slip, cause):
    with pytest.raises(InputError, match=cause):
        slip(*charging())
