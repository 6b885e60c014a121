"""The constants of `batch-bb`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BranchAndBoundTuning:
    """Depth-first branch and bound on batches of paths, with a mini-bucket heuristic.

    Attributes:
        most_cycles_of_sweeps: Of cost shifting, first. The mini-buckets gain what further ones
            would.
        most_by_elimination: Variables. Min-fill orders a longer chain by fill that mini-buckets
            never make. It then delays the first plan, and gives no better a bound than the
            connected order does.
        max_cells: In all the mini-buckets of a component. That many take 320 MB.
        shares_allowed: The widest buckets come late, so a variable may take this many even shares
            of the cells that are left.
        max_bytes_waiting: For the paths at all levels, which limits the size of a batch.
    """

    most_cycles_of_sweeps: int = 20
    most_by_elimination: int = 250
    max_cells: int = 40_000_000
    shares_allowed: int = 2
    max_bytes_waiting: int = 200_000_000


TUNING = BranchAndBoundTuning()
