"""The messages of `anneal`, `lns`, `cost-shifting` and `batch-bb`."""

from typing import Annotated

import numpy as np

from dcop_runtime.protocols.arrays import Array
from dcop_runtime.protocols.base import Cost, Message, SenderValue, Shown

Whole = Array[np.int64]
Floats = Array[np.float64]
Costs = Annotated[Whole, Shown.COST]
SenderValues = Annotated[Whole, Shown.SENDER_VALUE]


class Survey(Message):
    """The scale of a subtree's costs, or of all."""

    ceiling: Cost  # no acceptable total is above it
    gain: float  # what the variables can gain by a move, added up
    has_curves: bool  # whether some sum's cost varies with its total
    starts: int  # how many variables have a value to start from


class Steps(Message):
    """How many of a subtree's smallest uphill steps, or of all, have each size."""

    histogram: Whole


class Verdict(Message):
    """What a subtree's values cost and what it adds to a bound; or the same of all."""

    cost: Cost
    bound: int
    is_sound: bool = True  # no offer has been cut down, so the bound has never fallen


class Stake(Message):
    """anneal: what the sender can gain by a move. A hard rule's price starts a little above."""

    gain: float


class Draws(Message):
    """anneal: the sender's value in each copy; and each sum that goes this way, with its price."""

    values: SenderValues
    totals: tuple[Whole, ...] = ()
    prices: tuple[float, ...] = ()


class Scores(Message):
    """anneal: for each copy, what a subtree or all costs, and the rules that it breaks."""

    costs: Costs
    broken: Whole
    penalties: Floats


class Offers(Message):
    """cost-shifting: for each shared function, what each of the sender's values adds to it.

    For each sum that goes this way, it has the least cost of each running total.
    """

    costs: Whole
    value: SenderValue = -1  # its choice, in a sweep that chooses
    tables: tuple[Whole, ...] = ()
    totals: tuple[tuple[int, int], ...] = ()  # of the choices so far, and the most to come


class Reach(Message):
    """cost-shifting: the sums' part of an OFFERS, before the first sweep."""

    tables: tuple[Whole, ...] = ()
    totals: tuple[tuple[int, int], ...] = ()


class Shifts(Message):
    """batch-bb: the sender's last offers, and its values that are left."""

    costs: Whole
    alive: SenderValues
    turn: int


class Bucket(Message):
    """batch-bb: the least that one mini-bucket can cost, for each tuple of earlier variables."""

    scope: tuple[int, ...]  # their turns
    names: tuple[str, ...]
    costs: Array[np.signedinteger]


class Layout(Message):
    """batch-bb: what the sender and its successors need of a path, and what they have sent."""

    variables: tuple[int, ...]
    sums: tuple[str, ...]
    buckets: dict[str, int]  # how many are on their way to each earlier agent
    constant: int
    cells: int
    path_bytes: int
    path_work: int


class Summary(Message):
    """batch-bb: the first agent's figures, which are those of the whole chain."""

    constant: int = 0
    cells: int = 0
    path_bytes: int = 0
    path_work: int = 0


class Paths(Message):
    """batch-bb: partial assignments to extend, one in each column."""

    values: Array[np.unsignedinteger]
    totals: Whole
    bounds: Array[np.signedinteger]
    effort: int


class Exhausted(Message):
    """batch-bb: the last batch has no more extensions under the best cost."""

    effort: int


class Found(Message):
    """batch-bb: that path of the last batch has led to a better solution."""

    path: int
    cost: Cost


class Halt(Message):
    """batch-bb: the search is complete, or has used its effort."""


class Alike(Message):
    """auto: for each value, a class of those that cost alike in a subtree, or in all."""

    classes: Whole


class Start(Message):
    """lns: a random number for the priorities, and the highest finite cost in any function."""

    salt: int
    highest: Cost


class Free(Message):
    """lns: whether the sender is in the region, and so has taken the functions that it shares."""

    is_free: bool


class RegionTable(Message):
    """The least that part of a region costs. Variables go by their turns, the earliest first."""

    scope: tuple[int, ...]
    costs: Floats
    present: tuple[int, ...]  # their values, in case they are held


class RegionCosts(Message):
    """lns: the tables that the sender's subtree has left, and the later variables that it holds."""

    tables: tuple[RegionTable, ...]
    held: tuple[int, ...]


class RegionValues(Message):
    """lns: the new values of the variables in the receiver's tables, by their turns."""

    values: dict[int, int]
