"""The constants of the inference methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InferenceTuning:
    """How tables are joined and stored, and how wide the mini-clusters of DMCTE and DIMCTEf are.

    Attributes:
        small_cells: A table this small is dense whatever it holds.
        min_density_to_join: A dense cell is about that much quicker than a row.
        min_density_to_store: And it takes about that much of its memory.
        sample_rows: Enough to tell whether a join's density is far from those.
        piece_rows: A sparse join makes so many at a time, which bounds its scratch space.

        arity_once_inexact: By which DCTE chooses values once a table has not fitted. Pairs are
            quick.
        first_r: The first round is quick with it, and gives the later ones a plan to filter by.
        patience: Rounds that may hit `max_tuples` and gain nothing, before the run gives up.
        min_r_to_choose: A cluster's own choice is sent nowhere, so it may be a little wider.
    """

    small_cells: int = 1 << 12
    min_density_to_join: float = 1 / 16
    min_density_to_store: float = 1 / 4
    sample_rows: int = 128
    piece_rows: int = 1 << 16

    arity_once_inexact: int = 2
    first_r: int = 2
    patience: int = 2
    min_r_to_choose: int = 4


TUNING = InferenceTuning()
