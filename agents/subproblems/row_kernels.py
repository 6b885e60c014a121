"""The rows of a subproblem as arrays, and the scale of its costs.

A *label* is one value of one variable. They are numbered as in `LocalArrays.unary`.
"""

from typing import NamedTuple

from dcop_runtime.agents.compiled.kernel import Floats, Ints, inlined


class Scale(NamedTuple):
    """Bounds are worked out in whole numbers, so costs are scaled, and prices rounded to match."""

    finer: int  # bits, by which costs are shifted left
    coarser: int  # the same to the right, first, if costs are huge


class Hulls(NamedTuple):
    """For each row, the corners of the lower convex hull of its costs, from the least total on."""

    first_corner: Ints
    totals: Ints
    costs: Ints  # already made coarser, but not yet finer
    slopes: Floats  # from each corner to the next; infinite after a row's last
    lowest: Floats  # by row: the prices beyond which nothing is gained
    highest: Floats


class Rows(NamedTuple):
    sums: Ints  # by row, as all but the hulls are: its number among the owner's sums
    is_first: Ints  # whether this owner is the first of those in it
    is_last: Ints
    hulls: Hulls
    totals: Ints
    prices: Floats


class Terms(NamedTuple):
    """What each label adds to the rows, where that is not 0."""

    first_entry: Ints  # by label
    rows: Ints
    usage: Ints


@inlined
def scaled(scale: Scale, cost: int) -> int:
    return (cost >> scale.coarser) << scale.finer
