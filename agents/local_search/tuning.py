"""The constants of Max-Sum."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MaxSumTuning:
    """Its tie-breaking preferences, and how it stacks its factors.

    Attributes:
        preference_among_cycles: The most that a variable prefers a value by, where there are
            cycles. It is under one unit of cost, and large enough to tell in a few rounds.
        max_factors_mixed: The matrix product takes the square of their number.
        max_cells_stacked: A larger table gains too little by stacking to be worth a copy.
    """

    preference_among_cycles: float = 0.9
    max_factors_mixed: int = 64
    max_cells_stacked: int = 1 << 12


TUNING = MaxSumTuning()
