"""Dense and sparse algebra, held against each other and against plain loops."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dcop_runtime.agents.inference import algebra, sparse_join
from dcop_runtime.agents.inference.sparse_join import Budget, OverBudgetError
from dcop_runtime.agents.inference.tuning import InferenceTuning
from dcop_runtime.model.tables import dense
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import DenseTable, sizes_of
from dcop_runtime.model.tables.sparse import SparseTable
from dcop_runtime.protocols.inference import CostFunctions

SIZES = {"a": 2, "b": 3, "c": 1, "d": 4, "e": 2}
scopes = st.lists(st.sampled_from(sorted(SIZES)), unique=True, max_size=4).map(tuple)


@st.composite
def tables(draw):
    scope = draw(scopes)
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    costs = rng.choice([0, 1, 2, 5, 9, INF], [SIZES[name] for name in scope])
    return DenseTable(scope, np.asarray(costs))


def tuples_of(scope):
    for values in product(*(range(SIZES[name]) for name in scope)):
        yield dict(zip(scope, values, strict=True))


def as_dense(table):
    return table.dense(Meter()) if isinstance(table, SparseTable) else table


def least(summed, fixed):
    free = [name for name in sizes_of(summed) if name not in fixed]
    return min(INF, *(sum(t.cost(fixed | rest) for t in summed) for rest in tuples_of(free)))


@pytest.mark.parametrize("kernel", ["dense", "sparse"])
@given(
    summed=st.lists(tables(), min_size=1, max_size=9),
    filters=st.lists(tables(), max_size=2),
    keep=scopes,
    ub=st.sampled_from([4, 12, 30, INF]),
    piece=st.sampled_from([1, 5, 1000]),
)
def test_join_filter_and_project(kernel, summed, filters, keep, ub, piece):
    inputs = [
        SparseTable.of(table, Meter()) if place % 2 else table for place, table in enumerate(summed)
    ]
    with (
        patch.object(
            algebra,
            "TUNING",
            InferenceTuning(small_cells=0, min_density_to_join=0 if kernel == "dense" else 2),
        ),
        patch.object(dense, "PIECE_CELLS", piece),
        patch.object(sparse_join, "TUNING", InferenceTuning(piece_rows=piece)),
    ):
        plain = as_dense(algebra.combine(inputs, keep, [], Budget(ub, 100), Meter()))
        filtered = as_dense(algebra.combine(inputs, keep, filters, Budget(ub, 100), Meter()))
    assert set(plain.scope) == set(filtered.scope) == set(keep) & set(sizes_of(summed))
    for fixed in tuples_of(plain.scope):
        true = least(summed, fixed)
        assert plain.cost(fixed) == (true if true < ub else INF)
        # A filter is never added in, and takes nothing from a solution under the bound.
        assert filtered.cost(fixed) >= true
        if (whole := least(summed + filters, fixed)) < ub:
            assert filtered.cost(fixed) <= whole
        if true + sum(least([table], fixed) for table in filters) >= ub:
            assert filtered.cost(fixed) == INF


@given(table=tables(), keep=scopes, data=st.data())
def test_sparse_tables_agree_with_dense_ones(table, keep, data):
    sparse = SparseTable.of(table, Meter())
    fixed = {name: data.draw(st.integers(0, SIZES[name] - 1)) for name in keep}
    assert as_dense(sparse) == table
    assert as_dense(sparse.given(fixed)) == table.given(fixed)
    assert as_dense(sparse.project(keep, Meter())) == table.project(keep, Meter())


@given(table=tables())
def test_tables_survive_the_wire(table):
    message = CostFunctions(tables=(table, SparseTable.of(table, Meter())), exact=True)
    assert CostFunctions.model_validate_json(message.model_dump_json()) == message


def equal_chain(length):
    """All of `length` variables must be equal; it costs their value."""
    costs = np.where(np.eye(200, dtype=bool), 0, INF)
    links = [DenseTable((f"x{n}", f"x{n + 1}"), costs) for n in range(length - 1)]
    return [*links, DenseTable(("x0",), np.arange(200))]


def test_keys_do_not_overflow_on_a_wide_scope():
    keep, meter = [f"x{n}" for n in range(1, 30)], Meter()  # 200^29 tuples
    wide = algebra.combine(equal_chain(30), keep, [], Budget(INF, 200), meter)
    twice = algebra.combine([wide, wide.project(keep[1:], meter)], keep, [], Budget(9, 200), meter)
    assert twice.costs.tolist() == [0, 2, 4, 6, 8]
    assert [column.tolist() for column in twice.columns] == [[0, 1, 2, 3, 4]] * 29
    assert meter.peak_tuples == 200


def test_a_join_stops_at_its_budget():
    meter = Meter()
    with pytest.raises(OverBudgetError):
        algebra.combine(equal_chain(3), [], [], Budget(INF, 199), meter)
    assert meter.peak_tuples <= 199
