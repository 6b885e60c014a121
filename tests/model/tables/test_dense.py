from itertools import pairwise

import numpy as np
import pytest

from dcop_runtime import Problem, solve_sync
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import PIECE_CELLS, DenseTable, sum_and_project


def table(scope, costs):
    return DenseTable(tuple(scope), np.array(costs, np.int64))


AB = table("ab", [[5, 4, 6], [3, 7, 1]])


def test_a_projection_reads_each_cell_once():
    meter = Meter()
    assert AB.project("b", meter) == table("b", [3, 4, 1])
    assert AB.project("ab", meter) == AB  # nothing to read
    assert AB.project("a", meter) == table("a", [4, 1])
    assert meter.checks == 6 + 6


@pytest.mark.parametrize("terms", [1, 2, 3, 8])
def test_a_sum_reads_each_term_in_each_cell(terms):
    meter = Meter()
    assert sum_and_project([AB] * terms, "a", meter) == table("a", [4 * terms, terms])
    assert (meter.checks, meter.peak_tuples) == (6 * terms, 6)


def test_any_number_of_forbidden_terms_stays_forbidden():
    # Eight infinities are 2^63, which wraps to the least integer. Sixteen wrap to zero.
    for terms in [*range(1, 40), 1000]:
        summed = sum_and_project([table("a", [INF, 1])] * terms, "a", Meter())
        assert summed.costs.tolist() == [INF, terms]


def test_a_value_that_many_functions_forbid_is_not_chosen():
    problem = Problem()
    problem.add_variable("a", [0, 1])
    for number in range(16):
        problem.add_function(f"f{number}", ["a"], [np.inf, 1])
    result = solve_sync(problem, "dpop")
    assert (result.status, result.assignment, result.cost) == ("optimal", {"a": 1}, 16)


def test_a_tuple_that_reaches_the_bound_with_its_filters_is_forbidden():
    # The least costs for b are 3, 4 and 1. A filter is read once, and never added in.
    filters = [table("b", [2, 0, 9])]
    assert sum_and_project([AB], "b", meter := Meter(), filters, 5) == table("b", [INF, 4, INF])
    assert meter.checks == 6 + 3
    assert sum_and_project([AB], "b", Meter(), ub=4) == table("b", [3, INF, 1])
    assert sum_and_project([AB], "b", Meter(), [table("b", [0, INF, 7])]) == table("b", [3, INF, 1])


def test_fixing_values():
    assert AB.given({"a": 1, "z": 0}) == table("b", [3, 7, 1])
    assert AB.given({"a": 1, "b": 1}) == table("", AB.cost({"a": 1, "b": 1})) == table("", 7)
    assert table("ab", [[1, 2]]).tables() == [table("b", [1, 2])]


def test_tables_are_equal_by_scope_and_costs():
    assert table("a", [1, 2]) not in (table("b", [1, 2]), table("a", [1, 3]), "a")


@pytest.mark.parametrize("keep", ["", "a", "ca", "cba"])
def test_a_sum_in_pieces_is_the_whole_sum(keep):
    random = np.random.default_rng(0)
    abc, c = random.integers(1000, size=(2, 301, 302)), random.integers(1000, size=302)
    tables = [table("abc", abc), table("c", c)]
    dropped = tuple(axis for axis, name in enumerate("abc") if name not in keep)
    summed = sum_and_project(tables, keep, meter := Meter())
    assert summed == table(keep, (abc + c).min(axis=dropped).T)
    assert meter.checks == 2 * abc.size


def test_small_terms_of_a_large_sum_are_added_once():
    tables = [table("ab", np.ones((300, 300))), *[table("a", np.ones(300))] * 3]
    assert sum_and_project(tables, "", meter := Meter()) == table("", 4)
    # Two additions of 300 cells to 300, and then two terms in each cell, not four.
    assert meter.checks == 2 * 2 * 300 + 2 * 300 * 300


def test_small_forbidden_terms_of_a_large_sum_stay_forbidden():
    for terms in range(1, 20):
        tables = [table("ab", np.zeros((2, PIECE_CELLS))), *[table("a", [INF, 1])] * terms]
        assert sum_and_project(tables, "a", Meter()) == table("a", [INF, terms])


@pytest.mark.parametrize("shape", [(8, 256, 256), (2, 4, 1 << 16), (1 << 17, 2, 2)])
def test_a_large_sum_can_be_cancelled_after_each_piece(shape):
    read = []
    meter = Meter(lambda: read.append(meter.checks))
    sum_and_project([table("abc", np.zeros(shape))], "bc", meter)
    pieces = [after - before for before, after in pairwise([*read, meter.checks]) if after > before]
    assert pieces == [PIECE_CELLS] * (2**19 // PIECE_CELLS)


@pytest.mark.parametrize(
    "work",
    [
        lambda meter: AB.project("a", meter),
        lambda meter: sum_and_project([AB, AB, table("c", np.zeros(PIECE_CELLS))], "", meter),
    ],
    ids=["a projection", "merging small terms"],
)
def test_cancelled_work_reads_nothing(work):
    def cancelled():
        raise InterruptedError

    with pytest.raises(InterruptedError):
        work(meter := Meter(cancelled))
    assert meter.checks == 0
