"""The constants of BnB-ADOPT+."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BnbAdoptTuning:
    """Its first upper bound, and its soft arc consistency.

    Attributes:
        guesses: Greedy solutions built side by side. They share their messages, so they cost only
            checks.
        max_default_representations: Every message carries a cost for each, so by default there are
            no more.
    """

    guesses: int = 32
    max_default_representations: int = 8


TUNING = BnbAdoptTuning()
