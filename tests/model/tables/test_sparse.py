import numpy as np

from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable
from dcop_runtime.model.tables.sparse import SparseTable


def test_a_sparse_table_is_charged_only_its_rows():
    dense = DenseTable(("a", "b"), np.array([[5, INF, 2], [INF, 7, 8]]))
    listing, projecting, filling = Meter(), Meter(), Meter()
    sparse = SparseTable.of(dense, listing)
    assert sparse.project(["a"], projecting).costs.tolist() == [2, 7]
    assert sparse.dense(filling) == dense
    assert (listing.checks, projecting.checks, filling.checks) == (6, 4, 4)  # 4 of 6 are allowed
