"""The constants of `cost-shifting`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CostShiftingTuning:
    """Sequential tree-reweighted message passing (TRW-S).

    Attributes:
        cycles_between_choices: Choosing values makes a sweep half as long again, and one cycle's
            plan is much like the next one's.
        cycles_to_settle: No gain counts as slow until after these.
        patience: Once a cycle closes less than this share of the gap, other methods use the time
            better.
        finest_bits: Finer shares of a cost no longer raise the bound.
        headroom: An offer may be this many times the highest cost before it is cut down.
    """

    cycles_between_choices: int = 4
    cycles_to_settle: int = 2
    patience: float = 0.002
    finest_bits: int = 16
    headroom: int = 16


TUNING = CostShiftingTuning()
