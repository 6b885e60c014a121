"""The constants of what the anytime methods share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SharedTuning:
    """The cooling schedule of `anneal` and `lns`, and the trees by which agents agree.

    A step uphill of size `s` is taken with the odds `exp(-s / temperature)`.

    Attributes:
        hot_odds: That exponent at the start, for a large step.
        cool_odds: The same for a small step, by when most of the gain is made.
        cold_odds: The same at the end, by when the last clashes go.
        small_quantile: This share of all steps is no larger than a small one.
        main_share: The share of the rounds that goes from hot to cool.
        main_range: The most by which the temperature falls in those. Where steps differ widely in
            size, the large ones matter most.

        fan_out: A tree with so many children to an agent is shallow, and none takes long to hear
            them all.
        most_peers: Up to so many heads all tell each other, in one crossing and not two. With more,
            the messages would take longer than the crossing that they save.
        max_cells_as_table: A sum with at most this many tuples is quicker as one more table than as
            a ring.
    """

    hot_odds: float = 2.5
    cool_odds: float = 3.5
    cold_odds: int = 7
    small_quantile: float = 0.2
    main_share: float = 0.8
    main_range: int = 16

    fan_out: int = 16
    most_peers: int = 8
    max_cells_as_table: int = 64


TUNING = SharedTuning()
