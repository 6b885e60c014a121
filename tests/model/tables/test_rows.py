import numpy as np
import pytest

from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.distinct import Distinct
from dcop_runtime.model.tables.rows import RowCosts, decided_by

DIFFERENT = Distinct("d", ("x", "y", "z"), None, "alldifferent", dict.fromkeys("xyz", (0, 1, 2)))


def table(scope, costs):
    return DenseTable(tuple(scope), np.array(costs, np.int64))


@pytest.mark.parametrize("others", [2, 5000], ids=["listed", "too large to list"])
def test_each_kind_of_function_is_one_check_for_each_value(others):
    counting = np.arange(3 * others)
    functions = [
        table("x", [100, 200, 300]),
        table("x", [10, 20, 30]),
        table("yx", counting.reshape(others, 3)),  # with y=1: 3, 4, 5
        table("xy", counting.reshape(others, 3).T * 1000),
        table("yxz", np.arange(12).reshape(2, 3, 2) * 10_000),  # with y=1 and z=0: 6, 8, 10
    ]
    costs = RowCosts("x", 3, functions, meter := Meter())
    expected = [63_113, 84_224, 105_335]
    assert costs.row({"y": 1, "z": 0}) == expected
    assert meter.checks == 5 * 3
    assert [costs.cost({"x": x, "y": 1, "z": 0}) for x in range(3)] == expected
    assert costs.row({"y": 1, "z": 0}) == expected
    assert meter.checks == 3 * 5 * 3


def test_a_cost_saturates_and_a_row_does_not():
    costs = RowCosts("x", 3, [DIFFERENT, table("x", [1, 2, 3])], meter := Meter())
    assert costs.row({"y": 0, "z": 2}) == [INF + 1, 2, INF + 3]
    assert [costs.cost({"x": x, "y": 0, "z": 2}) for x in range(3)] == [INF, 2, INF]
    assert meter.checks == 2 * 3 + 3 * 2


def test_part_of_a_built_in_constraint_is_decided_early():
    functions = [table("x", [0]), table("xz", [[0]]), DIFFERENT]
    scopes = {
        known: ["".join(function.scope) for function in decided_by(functions, known)]
        for known in ("x", "xy", "xyz")
    }
    assert scopes == {"x": ["x"], "xy": ["x", "xy"], "xyz": ["x", "xz", "xyz"]}
