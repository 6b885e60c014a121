"""The constants of SynchBB's symmetry breaking."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SymmetryTuning:
    """Symmetry breaking by dominance detection (SBDD).

    A table of fail sets pays one credit for each canonical form, and is dropped when it runs out.

    Attributes:
        first_credit: Enough for a table to show whether it prunes.
        credit_for_pruning: What it earns for each node that it prunes.
        max_tables: Each costs a canonical form at every node, so only the newest are kept.
        max_classes_tried: Missing a symmetry is safe, and comparing a thousand look-alike values
            pair by pair is slow.
    """

    first_credit: int = 1000
    credit_for_pruning: int = 50
    max_tables: int = 3
    max_classes_tried: int = 16


TUNING = SymmetryTuning()
