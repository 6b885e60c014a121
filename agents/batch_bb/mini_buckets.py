"""One variable's bucket, split so that no table is too large (Dechter and Rish, 2003).

The parts first agree on the mean of their least costs for each value (Ihler and others, 2012).
Each then gives its least costs to an earlier bucket, and keeps the rest. Along any path, what is
kept adds up to the exact total; and along a part of one, to a lower bound.

Every cost is cut down to `cutoff`, which loses no total of interest and prevents overflow.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dcop_runtime.agents.batch_bb.reduced import Numbers, Table
from dcop_runtime.model.tables.costs import Meter

SAFE_TERMS = 6

Part = tuple[dict[int, int], list[Table]]
"""Its variables' domain sizes by turn, and its tables."""


def cells_of(parts: Sequence[Part]) -> int:
    return sum(math.prod(sizes.values()) for sizes, _ in parts)


def partition(tables: Sequence[Table], max_tuples: int) -> list[Part]:
    """The largest first, each into the part that it widens least. One too large stays as it is."""
    parts: list[Part] = []
    cells: list[int] = []
    for table in sorted(tables, key=lambda table: -table.costs.size):
        own = dict(zip(table.turns, table.costs.shape, strict=True))
        best, least = -1, math.inf
        for place, (sizes, _) in enumerate(parts):
            growth = math.prod([size for turn, size in own.items() if turn not in sizes])
            if growth < least and (growth == 1 or growth * cells[place] <= max_tuples):
                best, least = place, growth
        if best < 0:
            parts.append((own, [table]))
            cells.append(table.costs.size)
        else:
            parts[best][0].update(own)
            parts[best][1].append(table)
            cells[best] *= int(least)
    return parts


def eliminate(
    parts: Sequence[Part], cutoff: int, dtype: Any, meter: Meter
) -> list[tuple[Table, Numbers]]:
    """For each part: its least costs, and what is left, with a row for each of those."""
    joined = [_joined(sizes, tables, cutoff, dtype, meter) for sizes, tables in parts]
    if len(joined) > 1:
        least = np.array([costs.min(axis=1) for costs in joined], np.int64)
        is_hopeless = least.sum(axis=0, dtype=float) > 1.5 * cutoff
        mean, odd = np.divmod(np.where(is_hopeless, 0, least).sum(axis=0), len(joined))
        is_hopeless |= mean * len(joined) + odd >= cutoff
        for place, costs in enumerate(joined):
            meter.checks += costs.size
            shift = np.where(is_hopeless, cutoff, mean + (place < odd) - least[place])
            is_useless = costs >= cutoff
            costs += shift.astype(dtype)[:, None]
            np.minimum(costs, cutoff, out=costs)
            np.copyto(costs, cutoff, where=is_useless)
    results = []
    for (sizes, _), costs in zip(parts, joined, strict=True):
        meter.checkpoint()
        meter.checks += costs.size
        floors = costs.min(axis=0)
        costs -= floors
        turns = tuple(sorted(sizes, reverse=True)[1:])
        table = Table(turns, floors.reshape([sizes[turn] for turn in turns]))
        results.append((table, np.ascontiguousarray(costs.T)))
    return results


def _joined(
    sizes: dict[int, int], tables: Sequence[Table], cutoff: int, dtype: Any, meter: Meter
) -> Numbers:
    """A row for each value. Small tables are added first, while the sum is small too."""
    turns = sorted(sizes, reverse=True)
    total = np.zeros([1] * len(turns), dtype)
    for count, table in enumerate(reversed(tables), start=1):
        meter.checkpoint()
        term = np.minimum(table.costs, cutoff).astype(dtype, copy=False)
        total = total + term.reshape([sizes[turn] if turn in table.turns else 1 for turn in turns])
        meter.checks += total.size
        if count % SAFE_TERMS == 0 or count == len(tables):
            np.minimum(total, cutoff, out=total)
    if len(tables) > 1 and total.size > tables[0].costs.size:
        meter.built(total.size)
    joined: Numbers = np.ascontiguousarray(total).reshape(sizes[turns[0]], -1)
    return joined
