"""The messages of `anneal`, `lns`, `cost-shifting`, `batch-bb` and `auto`."""

from typing import Annotated, ClassVar

import numpy as np

from dcop_runtime.protocols.arrays import Array, Packed
from dcop_runtime.protocols.base import Cost, Message, Shown

Whole = Array[np.int64]
Floats = Array[np.float64]
Costs = Annotated[Whole, Shown.COST]
PackedInts = Annotated[bytes, Packed(np.int64)]
PackedFloats = Annotated[bytes, Packed(np.float64)]
SenderValues = Annotated[PackedInts, Shown.SENDER_VALUE]


class Census(Message):
    """How large a subtree's share of the problem is, or the whole. Each figure is a plain sum."""

    agents: int
    variables: int
    values: int
    starts: int  # the variables that have a value to start from
    links: int  # the messages in a round, in which each agent tells its neighbours
    ends: int  # see `edges`; stored traces have this name
    inner_ends: int  # see `inner_edges`
    row_checks: int  # to find what every value costs, with all other variables fixed
    table_checks: int  # to read every table from each of its edges
    grid_checks: int  # to take each sum's running totals past each of its members
    ceiling: Cost  # no acceptable total is above it
    gain: float  # what the variables can gain by a move
    curved_sums: int  # those whose cost varies with their total, once for each of their agents

    @property
    def edges(self) -> int:
        """Of the factor graph, with one for each variable's own costs."""
        return self.ends

    @property
    def inner_edges(self) -> int:
        """Those of the functions that lie within one agent."""
        return self.inner_ends


class Demand(Message):
    """Shared totals: what a subtree adds to some sums and to a bound; or what all owners do."""

    totals: PackedInts
    bound: int


class UphillSizes(Message):
    """How many of a subtree's smallest uphill steps, or of all, have each size."""

    type: ClassVar[str] = "STEPS"  # as in stored traces

    histogram: Whole


class Stakes(Message):
    """anneal: what the sender's variables can gain by a move. Penalties start a little above."""

    gains: PackedFloats


class Draws(Message):
    """anneal: in each copy, the values that the receiver needs, and the sums that go its way."""

    values: SenderValues
    totals: PackedInts
    penalties: PackedFloats


class Scores(Message):
    """anneal: what each copy costs in a subtree, or in all; and the same with its penalties."""

    costs: Costs
    energies: Floats


class Offers(Message):
    """cost-shifting: what each of the sender's values adds to each table that the receiver has.

    For each sum that goes this way, `running` has the least cost of each running total.
    """

    costs: PackedInts
    running: PackedInts
    choices: SenderValues  # these two are empty unless the sweep chooses values
    totals: PackedInts


class RunningCosts(Message):
    """cost-shifting: the `running` of an OFFERS, without a sweep."""

    running: PackedInts


class Totals(Message):
    """cost-shifting: a total for each sum that goes this way."""

    totals: PackedInts


class SweepResult(Message):
    """cost-shifting: what a subtree's choices cost and what it adds to the bound; or all."""

    cost: Cost
    bound: int
    was_clipped: bool  # some offer had to be cut down, so the bound may have fallen


class LastOffers(Message):
    """batch-bb: the sender's offers after the last sweep, and which values it has deleted."""

    costs: PackedInts
    is_deleted: PackedInts


class PartialBound(Message):
    """batch-bb: a subtree's share of a bound, or the bound."""

    bound: int


class Bucket(Message):
    """batch-bb: the least that one mini-bucket can cost, for each tuple of earlier variables."""

    scope: tuple[str, ...]  # from the latest to the earliest
    positions: tuple[int, ...]
    agents: tuple[str, ...]
    costs: Whole


class ChainSize(Message):
    """batch-bb: what the chain amounts to, from some variable to its end."""

    constant: int = 0  # what its mini-buckets must cost, whatever the values
    cells: int = 0
    path_bytes: int = 0
    path_effort: int = 0


class Needs(Message):
    """batch-bb: what a variable and its successors need of a path, and what they have sent."""

    positions: tuple[int, ...]
    sums: tuple[str, ...]
    buckets: dict[int, int]  # how many are on their way to each earlier position
    size: ChainSize


class Paths(Message):
    """batch-bb: partial assignments for the variable at `position` to extend, one in each row."""

    position: int
    values: Array[np.int32]
    totals: Whole
    bounds: Whole
    effort: int


class Exhausted(Message):
    """batch-bb: the last batch from `position` has no more extensions under the best cost."""

    position: int
    effort: int


class Found(Message):
    """batch-bb: that path of the last batch from `position` has led to a better plan."""

    position: int
    path: int
    cost: Cost


class Halt(Message):
    """batch-bb: the search is complete, or has used its effort."""

    position: int
    direction: int  # in which it is passed on: 1 down the chain, and -1 up


class FirstValues(Message):
    """auto: what a subtree costs, or all, if every variable takes its first value."""

    cost: Cost


class Alike(Message):
    """auto: for each value, a class of those that cost alike in a subtree, or in all."""

    classes: Whole


class RegionSeed(Message):
    """lns: a random number for the priorities, and the highest finite cost in any function."""

    salt: int
    highest: Cost


class Free(Message):
    """lns: whether the sender is in the region, and so has taken the functions that it shares."""

    is_free: bool


class RegionTable(Message):
    """The least that part of a region costs. Variables go by their positions, in order."""

    scope: tuple[int, ...]
    costs: Floats
    present: tuple[int, ...]  # their values, in case they are held


class RegionCosts(Message):
    """lns: the tables that the sender's subtree has left, and the later variables that it holds."""

    tables: tuple[RegionTable, ...]
    held: tuple[int, ...]


class RegionValues(Message):
    """lns: the new values of the variables in the receiver's tables, by their positions."""

    values: dict[int, int]
