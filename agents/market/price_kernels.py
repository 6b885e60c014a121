"""The loops of the price rounds: what each row supplies, and the subgradient step of its price.

At a dual price for each row, the problem falls apart. Each block pays for the usage that it
*demands*, and each row is paid for the total that it *supplies*. On any true plan those payments
cancel. So the blocks' best columns and the rows' best totals add up to the Lagrangian bound.
"""

import math

from dcop_runtime.agents.compiled.kernel import Floats, Ints, inlined, kernel
from dcop_runtime.agents.subproblems.row_kernels import Rows


@inlined
def supplied(rows: Rows, row: int) -> tuple[int, int]:
    """A best corner for the row at its price; and of its best totals, the nearest to now."""
    hulls, price = rows.hulls, rows.prices[row]
    low, high = hulls.first_corner[row], hulls.first_corner[row + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if hulls.slopes[middle] < price:
            low = middle + 1
        else:
            high = middle
    most = hulls.totals[low + 1 if hulls.slopes[low] == price else low]
    return int(low), int(min(max(rows.totals[row], hulls.totals[low]), most))


@kernel
def supply(rows: Rows, finer: int, scaled_prices: Ints) -> tuple[int, int]:
    """Round the prices to the scale of the costs.

    Returns the share of the bound of the rows that this owner is the first in, and the checks.
    """
    hulls, share, checks = rows.hulls, 0, 0
    for row in range(len(rows.sums)):
        price = scaled_prices[row] = round(rows.prices[row] * 2.0**finer)
        if rows.is_first[row]:
            # Floats find the best corner to within their rounding, and whole numbers settle it.
            corner = supplied(rows, row)[0]
            least = (hulls.costs[corner] << finer) - price * hulls.totals[corner]
            for step in (-1, 1):
                while hulls.first_corner[row] <= corner + step < hulls.first_corner[row + 1]:
                    cost = (hulls.costs[corner + step] << finer) - price * hulls.totals[
                        corner + step
                    ]
                    checks += 1
                    if cost >= least:
                        break
                    corner, least = corner + step, cost
            share += least
    return share, checks


@kernel
def add_up_usage(totals: Ints, rows: Ints, usage: Ints, entries: int) -> None:
    for row in range(len(totals)):
        totals[row] = 0
    for entry in range(entries):
        totals[rows[entry]] += usage[entry]


@kernel
def update_prices(
    rows: Rows,
    steps: Floats,
    shrunk: float,
    means: Floats,
    squares: Floats,
    mean_memory: float,
    square_memory: float,
    weight: float,
) -> int:
    """A price rises while the demand passes the supply, and falls while it is short.

    `weight` is that of all rounds so far in `squares`, which start from nothing.
    """
    for row in range(len(rows.sums)):
        excess = float(rows.totals[row] - supplied(rows, row)[1])  # the subgradient
        means[row] = mean_memory * means[row] + (1 - mean_memory) * excess
        squares[row] = square_memory * squares[row] + (1 - square_memory) * excess * excess
        if squares[row]:
            step = shrunk * steps[row] * means[row] / math.sqrt(squares[row] / weight)
            price = rows.prices[row] + step
            rows.prices[row] = min(max(price, rows.hulls.lowest[row]), rows.hulls.highest[row])
    return len(rows.sums)
