"""A wide sum as tables: each link adds one member's term to a running total."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dcop_runtime.agents.inference.algebra import cells, combine
from dcop_runtime.agents.inference.sparse_join import Budget
from dcop_runtime.model.graphs.cluster_tree import Link
from dcop_runtime.model.tables.costs import INF, Meter
from dcop_runtime.model.tables.dense import sizes_of
from dcop_runtime.model.tables.sparse import SparseTable, Table, index_type
from dcop_runtime.model.tables.sums import Sum

Totals = dict[str, tuple[int, int]]
"""For each sum that is still open: its total so far, and how many members are in that."""


def link_table(link: Link, function: Sum, meter: Meter) -> SparseTable:
    """The last link has the sum's cost. The others list the total that follows, at no cost."""
    totals, terms = function.running_totals(meter.checkpoint), function.terms[link.member]
    starts = totals if link.before else totals[:1]
    before, value = np.divmod(np.arange(len(starts) * len(terms)), len(terms))
    reached = np.minimum(starts[before] + terms[value], function.steps[-1])
    meter.built(len(reached))
    meter.checks += len(reached)
    if link.after is None:
        after, costs = reached, function.at_each(reached)
    else:
        after = np.minimum(totals.searchsorted(reached), len(totals) - 1)
        costs = np.where(totals[after] == reached, 0, INF)
    axes = [
        (name, size, column[costs < INF].astype(index_type(size)))
        for name, size, column in (
            (link.before, len(totals), before),
            (link.member, len(terms), value),
            (link.after, len(totals), after),
        )
        if name is not None
    ]
    scope, sizes, columns = zip(*axes, strict=True)
    return SparseTable(scope, sizes, columns, costs[costs < INF])


def eliminate_in_turn(
    tables: Sequence[Table],
    keep: Collection[str],
    filters: Sequence[Table],
    budget: Budget,
    meter: Meter,
) -> Table:
    """The exact sum of `tables` projected on `keep`. A chain of links never exists whole."""
    left = list(tables)
    while len(left) > 2 and (dropped := [name for name in sizes_of(left) if name not in keep]):
        buckets = ([table for table in left if name in table.scope] for name in dropped)
        bucket = min(buckets, key=lambda bucket: (len(bucket) == 1, cells(bucket)))
        left = [table for table in left if not any(table is member for member in bucket)]
        wanted = {*keep, *sizes_of(left)}
        kept = [name for name in sizes_of(bucket) if name in wanted]
        left.append(combine(bucket, kept, [*filters, *left], budget, meter))
    return combine(left, keep, filters, budget, meter)


def add_terms(
    links: Sequence[Link],
    sums: Mapping[str, Sum],
    values: Mapping[str, int],
    heard: Sequence[Totals],
) -> tuple[Totals, int]:
    """The totals that stay open with this cluster's terms, and the cost of those that close."""
    own = [
        {link.function: (sums[link.function].terms[link.member].item(values[link.member]), 1)}
        for link in links
    ]
    totals: Totals = {}
    for name, (total, members) in (item for part in (*heard, *own) for item in part.items()):
        so_far, counted = totals.get(name, (0, 0))
        totals[name] = so_far + total, counted + members
    closed = [link.function for link in links if link.after is None]
    return totals, sum(sums[name].at(totals.pop(name)[0]) for name in closed)
