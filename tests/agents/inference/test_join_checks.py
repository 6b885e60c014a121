"""What a sparse join is charged."""

import numpy as np

from dcop_runtime.agents.inference.sparse_join import Budget, join_step
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.sparse import SparseTable


def test_a_join_pays_for_each_match_and_each_look_up():
    rows = SparseTable.of(DenseTable(("a",), np.array([1, 2, INF])), Meter())
    table = DenseTable(("a", "b"), np.array([[0, 3], [INF, 4], [0, 0]]))
    added, ahead = DenseTable(("b",), np.array([10, 20])), DenseTable(("a",), np.array([0, 9, 0]))
    meter = Meter()
    joined = join_step(rows, table, [added], [ahead], Budget(ub=30, max_tuples=100), meter)
    # Listing the table reads 6 cells. (0, 0), (0, 1) and (1, 1) match a row, and each is looked
    # up in two more tables. The last is dropped, at 2 + 4 + 20 + 9.
    assert meter.checks == 6 + 3 + 2 * 3
    assert joined.costs.tolist() == [1 + 0 + 10, 1 + 3 + 20]
